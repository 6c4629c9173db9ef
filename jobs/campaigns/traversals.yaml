# Tables 2 to 4 of Cerisola and Ramos on the generated case: iterations, time and gap by traversal and grouping.
common: problem=hydrothermal problem.size=paper method=nested stop.seconds=1800
runs:
  # Table 2: one scenario in two subproblems
  - problem.samples=1 method.roots=[1,2],[1,3],[1,4],[1,5],[1,6],[1,7],[1,8],[1,9],[1,10] traversal=fastpass,feasibility
  # Table 3: one scenario in subproblems of two periods
  - problem.samples=1 method.roots=[1,3,5,7,9,11] traversal=fastpass,feasibility,combined
  # Table 4: the four-scenario tree
  - method.roots=[1],[1,2],[1,2,4],[1,2,4,6],[1,3,5],[1,2,3] traversal=feasibility
