"""Where the coordinator and its workers live."""
