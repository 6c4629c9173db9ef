"""Multistage programs, by nested Benders decomposition and by SDDP.

A node entered at the state z solves

    V(z) = min  c @ y + Q(state passed on)   over the y that its rows allow at z

where the cost-to-go function Q is the expected V of the nodes that follow. Each Q is replaced by its cuts.
`problems.structure.graph` makes the nodes. `passes` goes forward with plans and backward with cuts, in an
order that `traversals` or `sddp` chooses. `oracle` sends the visits to workers, which hold each `node`.
"""
