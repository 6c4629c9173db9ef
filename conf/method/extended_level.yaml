name: extended_level
groups: null
