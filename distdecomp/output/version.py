"""The format version of a run's results. Checkpoints and policies have their own, in `state`."""

FORMAT_VERSION = 1
