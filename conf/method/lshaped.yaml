name: lshaped
groups: null
