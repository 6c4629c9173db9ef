"""The largest inputs that are taken. Each is far above real use, and docs/limits.md states it.

Beyond them a run would fill the memory or never begin, so it is refused at once with an `InputError`.
"""

MOST_UNPACKED_BYTES = 2_000_000_000  # of one compressed file
MOST_NESTING = 100  # lists and objects within each other, in JSON and YAML
MOST_STAGES = 10_000
MOST_RUNS = 100_000  # of one sweep or campaign
