# Section 4.3 of Sagastizábal and Solodov, on the bundled system.
common: problem=expansion
runs:
  # Algorithm 3.1 as printed, with their tolerance as a share of the cost. Its steps depend on the unit of the water limit
  - method=constrained_proximal method.printed=true stop.gap=5e-5 stop.iterations=300 problem.water_scale=1,100,1000,10000
  - method=constrained_proximal method.printed=true stop.gap=5e-5 problem.water=false
  - method=constrained_proximal,penalty_proximal stop.gap=5e-5
  # Figures 2 to 6: every scenario's decisions, without and with the water limit
  - nodes=true problem.water=false,true
  # The same with the projects of (17)
  - nodes=true problem.water=false,true problem.compulsory=new_oil problem.exclusive=[new_gas,new_peaker]
