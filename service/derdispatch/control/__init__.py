"""What happens on a forecast, a reading or a change of area."""
