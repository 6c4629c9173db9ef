name: nested
groups: null
roots: null
printed: null
