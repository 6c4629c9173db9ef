"""The one bundle loop, with its master and step rules.

It minimises ``f(x) = cost @ x + f_1(x) + ... + f_G(x)`` over a polyhedron, where each group f_g is convex
and known only through an oracle. The cutting-plane model replaces each f_g by the largest of its cuts.
Start reading at `loop`.
"""
