"""The parts of the command line: its arguments, its configuration and its help."""
