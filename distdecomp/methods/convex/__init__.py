"""Convex programs: a user's objective and constraints on the first stage, and any linear recourse.

    min  f(x)   with   c_i(x) <= 0,   x in a polyhedron, and some of x integer

The `oracle` evaluates f and the `constraints`, whose cuts are feasibility cuts. Without integers the bundle
loop takes the step rule of `exact_penalty` or of `improvement`. With integers, `outer_approximation` and
`extended` solve an `integer_master`. `method` chooses among them.
"""
