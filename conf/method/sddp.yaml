name: sddp
groups: null
roots: null
paths: null
seed: null
