"""Distributions of the random entries, and chance constraints."""
