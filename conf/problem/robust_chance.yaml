name: robust_chance
variables: 30
rows: 15
samples: 30
p: 0.9
seed: 0
