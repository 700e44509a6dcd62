"""What an operator's screen shows, worked out here so that no screen repeats a rule."""
