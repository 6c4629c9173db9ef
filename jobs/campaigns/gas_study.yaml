# The study of Moraes, Bruno and de Oliveira on the generated network. Add problem.size=small for a quick look.
# A plan's loss is its objective less that of the first run.
common: problem=gas problem.size=paper stop.gap=1e-4
runs:
  - task=measures
  # Table 4, from the columns that begin with `reduction`
  - task=reduce task.keep=10,20,30,40,50,60,70
  # Ten random scenarios, a hundred times, beside the ten selected ones above
  - task=reduce task.keep=10 task.selection=random 'task.seed=range(100)'
