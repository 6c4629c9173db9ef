name: constrained_proximal
groups: null
max_cuts: null
printed: null
