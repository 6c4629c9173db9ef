name: gas
path: null
size: small
samples: null
seed: 0
cvar_weight: null
cvar_level: null
