"""Studies of a problem: its measures, scenario reduction and validation."""
