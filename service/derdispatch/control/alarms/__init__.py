"""Alarms: the rules, the judge that turns their findings into alarms, and the record that is kept."""
