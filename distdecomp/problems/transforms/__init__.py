"""Functions that turn one program into another."""
