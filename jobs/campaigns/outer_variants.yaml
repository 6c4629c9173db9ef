# Eight members of the family of Delfino's section 5.1, at its gap.
# The whole family: add problem.variables=30,40 problem.rows=15,20,25 problem.samples=30,40,50,60
common: problem=robust_chance problem.p=0.9,0.95 problem.seed=0,1 problem.samples=30,60 stop.gap=1e-3 stop.seconds=300
runs:
  - method=extended_level,extended_cutting_plane
  - method=outer_approximation method.printed=true method.variant=plain,first,l1,linf,l2
  - method=outer_approximation
