name: evaluate
plan: null
policy: null
paths: null
seed: null
scenarios: null
