"""Solution methods. Each minimises and none knows its engine."""
