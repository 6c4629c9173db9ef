name: level
groups: null
