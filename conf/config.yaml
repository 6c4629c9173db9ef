# null leaves the choice to the method, or sets no limit.
defaults:
  - problem: file
  - task: solve
  - method: auto
  - engine: auto
  - _self_

oracle: null
traversal: null
nodes: false
deterministic: true
stop:
  gap: null
  seconds: null
  iterations: null
out: null
resume: null
overwrite: false
verbose: true
