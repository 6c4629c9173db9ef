name: farmer
cvar_weight: null
cvar_level: null
