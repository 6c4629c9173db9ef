name: outer_approximation
groups: null
variant: null
printed: null
