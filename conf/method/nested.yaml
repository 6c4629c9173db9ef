name: nested
groups: null
roots: null
