# The cases of 24 hours in Delfino's section 5.2, with a sparse draw of the copula as one convex function.
common: problem=hydro_wind problem.law=copula problem.terms=8 problem.density=0.25 problem.black_box=true
runs:
  # Table 5.8: the extended methods, on one case
  - method=extended_level,extended_cutting_plane
  # Table 5.8: Algorithm 3.1 as printed, on nine of the 21 cases
  - >-
    method=outer_approximation method.printed=true method.variant=plain,l1,linf,l2
    problem.day=Tuesday,Wednesday,Thursday,Friday,Saturday,Sunday,Monday
  - method=outer_approximation method.printed=true method.variant=plain,l1,linf,l2 problem.p=0.9,0.95
  # Tables 5.7 and 5.9: the default, on all of them
  - >-
    method=outer_approximation
    problem.p=0.8,0.9,0.95 problem.day=Tuesday,Wednesday,Thursday,Friday,Saturday,Sunday,Monday
  # Table 5.9 with denser draws
  - method=outer_approximation problem.density=0.5,1
