"""Functions that answer a point with a value and cuts."""
