name: validate
plan: null
samples: null
replications: 10
seed: 0
