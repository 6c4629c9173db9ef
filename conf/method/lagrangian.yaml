name: lagrangian
rule: null
groups: null
max_cuts: null
augmented: null
jacobi: null
printed: null
