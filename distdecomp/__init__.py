"""Solve block-structured optimisation problems by decomposition."""
