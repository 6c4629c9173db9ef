# Tables 1 to 4 of Cerisola and Ramos on generated cases: iterations, time and gap by traversal and grouping.
common: problem=hydrothermal problem.size=paper method=nested
runs:
  # Table 3: one scenario without complete recourse, in subproblems of two periods
  - problem.samples=1 problem.recourse=incomplete method.roots=[1,3,5,7,9,11] traversal=fastpass,combined,feasibility
  # Table 1: their fastpass as printed, once at their size and then on the small system
  - problem.samples=1 method.roots=[1,7] traversal=fastpass method.printed=true
  - >-
    problem.size=small problem.commitment=true problem.curves=true problem.samples=1 traversal=fastpass
    method.printed=true method.roots=[1,2],[1,3],[1,4],[1,5],[1,6],[1,7],[1,8],[1,9],[1,10]
  # Table 2: one scenario in two subproblems
  - problem.samples=1 traversal=fastpass,feasibility method.roots=[1,2],[1,3],[1,4],[1,5],[1,6],[1,7],[1,8],[1,9],[1,10]
  # Table 4: the four-scenario tree
  - method.roots=[1],[1,2],[1,2,4],[1,2,4,6],[1,3,5],[1,2,3] traversal=feasibility
