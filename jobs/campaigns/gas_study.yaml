# The study of Moraes, Bruno and de Oliveira on the generated network. Add problem.size=small for a quick look.
common: problem=gas problem.size=paper method=proximal stop.gap=1e-5
runs:
  # Tables 1 and 2. A plan's loss is its objective less that of this run
  - task=measures
  # Table 4
  - task=reduce task.keep=200,70,60,50,40,30,20,10
  # Table 3: ten random scenarios, 25 times. The paper draws them 100 times
  - task=reduce task.keep=10 task.selection=random 'task.seed=range(25)'
  # Algorithm 1 and each of its parts, beside the default, on ten scenarios
  - problem.samples=10 method.printed=true,step_size,stopping_test,false
