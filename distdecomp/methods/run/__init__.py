"""What every method has while it runs, and what it returns. Start reading at `context`."""
