"""What is solved, and transformations from one problem to another."""
