"""Solve a model of another tool, and put the solution back into it."""
