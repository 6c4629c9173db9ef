"""One model without scenarios, solved by the blocks that its matrix shows.

found         the blocks, and whether they are worth having
choice        the way in, and the fall back on the whole model, which also takes `turns`
method        one run: its `start`, a `descent` with `repair`, a `search` for integers, and the `prices`
oracle        the blocks' costs as one function of the linking variables, with their `cost_budgets`
worker        some blocks, each an `elastic` LP whose slacks have `penalties`
"""
