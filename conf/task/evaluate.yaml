name: evaluate
policy: null
paths: null
seed: null
scenarios: null
