"""Programs from arrays, from blocks, or from whole models."""
