"""The function behind each method's name."""

from distdecomp.methods.extensive import solve_extensive
from distdecomp.methods.lshaped.method import solve_two_stage
from distdecomp.methods.run.context import Context, Method
from distdecomp.methods.run.solution import Solution
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.settings import CONSTRAINED, OUTER
from distdecomp.stopping import Stopped


def run_method(name: str, problem: StochasticProgram, context: Context) -> Solution:
    """Run the method of this name. At a limit, it returns the best that is known."""
    context = context.for_method(name)
    try:
        context.check_limits()
        return _method(name, problem)(problem, context)
    except Stopped:
        return context.solution(stopped=True)


def _method(name: str, problem: StochasticProgram) -> Method:
    """Return a method. Only its own family is imported, since start-up is much of a small run."""
    if problem.nonlinear or name in (*CONSTRAINED, *OUTER):
        from distdecomp.methods.convex.method import solve_convex

        return solve_convex
    if name == "lagrangian":
        from distdecomp.methods.lagrangian.method import solve_lagrangian

        return solve_lagrangian
    if name == "interior_level":
        from distdecomp.methods.blocks.choice import solve_interior_level

        return solve_interior_level
    if name == "nested":
        from distdecomp.methods.nested.method import solve_nested

        return solve_nested
    if name == "sddp":
        from distdecomp.methods.nested.sddp import solve_sddp

        return solve_sddp
    return solve_extensive if name == "extensive" else solve_two_stage  # a step rule, or integer_lshaped
