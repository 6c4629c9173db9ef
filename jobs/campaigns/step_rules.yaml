# The step rules on samples of three public instances. Run it from the folder that holds `classic`.
common: problem.samples=500
runs:
  - problem.path=classic/storm,classic/20term,classic/ssn problem.seed=0,1 method=lshaped,trust_region,level,proximal
