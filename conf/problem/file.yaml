name: file
path: null
samples: null
seed: 0
sense: null
