"""The cut store, the step rules and the one loop that runs them."""
