name: integer_lshaped
groups: null
