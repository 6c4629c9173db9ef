"""Price decomposition (Sagastizábal): the rows that tie blocks together get prices, and are dropped.

    theta(p) = p @ d + sum over the blocks of  min cost_i(x_i) - p @ link_i @ x_i

For any prices p of the right signs, theta(p) is a lower bound. `dual` maximises it with the bundle loop,
through `oracle` and its `worker`s. The blocks' solutions are kept as `columns`, from which `recovery` makes a
plan with the help of the `restricted_master`. `augmented` can close a duality gap. `method` runs them all.
"""
