name: reduce
keep: null
selection: forward
seed: null
