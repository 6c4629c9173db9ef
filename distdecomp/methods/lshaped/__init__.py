"""Two-stage programs, by the L-shaped method and its stabilised forms.

    min  c @ x + Q(x),   Q(x) = sum of p_s Q_s(x),   Q_s(x) = min q_s @ y  with  l_s <= W_s y + T_s x <= u_s

`method` runs the bundle loop on Q. `oracle` sums Q over the workers, each of which holds `shard`s of
scenarios. `dual_pools` and `bunching` avoid most solves. `branch_and_cut` takes over if there are integers.
"""
