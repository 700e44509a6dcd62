"""The transactions: what a forecast, a reading, a stop or a change of area does to the store."""
