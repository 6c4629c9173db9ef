name: unit_commitment
path: null
units: null
hours: null
seed: 0
emission_cap: null
