# The 21 cases of 24 hours in Delfino's section 5.2. Add problem.law=normal for the exact law.
common: problem=hydro_wind problem.law=copula
runs:
  - problem.day=Tuesday,Wednesday,Thursday,Friday,Saturday,Sunday,Monday problem.p=0.8,0.9,0.95
