"""Solution methods, a folder for each family. Each minimises, and none knows its engine.

A method is a function ``(problem, context) -> Solution``. `job` runs one, `solve` adds the steps around it,
`auto` chooses it, and `registry` finds it by name. The interfaces are in `distdecomp.interfaces`.
"""
