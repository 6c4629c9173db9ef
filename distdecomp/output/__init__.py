"""The log and the files of a run."""
