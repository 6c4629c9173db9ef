name: proximal
groups: null
max_cuts: null
printed: null
