name: hydrothermal
path: null
stages: 12
samples: null
seed: 0
size: small
commitment: null
curves: null
