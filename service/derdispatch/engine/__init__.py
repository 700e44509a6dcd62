"""From what is known of an area to a decision. It knows neither the store nor HTTP."""
