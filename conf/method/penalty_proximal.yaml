name: penalty_proximal
groups: null
max_cuts: null
printed: null
