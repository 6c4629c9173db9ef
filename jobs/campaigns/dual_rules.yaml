# The ways to maximise a Lagrangian dual in sections 3 and 5 of Sagastizábal, on 20 generated units.
common: problem=unit_commitment problem.units=20 method=lagrangian stop.gap=1e-5 stop.iterations=300
runs:
  - method.printed=true method.rule=jacobi,subgradient,lshaped,proximal,trust_region,level,doubly_stabilized
  # The poor man's bundle
  - method.printed=true method.rule=proximal method.max_cuts=2
  # The Jacobi step with fewer blocks
  - method.printed=true method.rule=jacobi problem.units=2,5
  # The default
  - method.rule=proximal
