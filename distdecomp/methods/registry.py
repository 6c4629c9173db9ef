"""The function behind each method's name."""

from distdecomp.methods.extensive import solve_extensive
from distdecomp.methods.lshaped.method import solve_two_stage
from distdecomp.methods.nested.method import solve_nested
from distdecomp.methods.nested.sddp import solve_sddp
from distdecomp.methods.run.context import Context
from distdecomp.methods.run.solution import Solution
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.settings import CONSTRAINED, OUTER
from distdecomp.stopping import Stopped

# The other names are step rules, and integer_lshaped, which `solve_two_stage` takes.
_LINEAR_METHODS = {"extensive": solve_extensive, "nested": solve_nested, "sddp": solve_sddp}


def run_method(name: str, problem: StochasticProgram, context: Context) -> Solution:
    """Run the method of this name. At a limit, it returns the best that is known.

    Two families are imported only when used, since start-up is much of a small run.
    """
    context = context.for_method(name)
    try:
        context.check_limits()
        if problem.nonlinear or name in (*CONSTRAINED, *OUTER):
            from distdecomp.methods.convex.method import solve_convex

            return solve_convex(problem, context)
        if name == "lagrangian":
            from distdecomp.methods.lagrangian.method import solve_lagrangian

            return solve_lagrangian(problem, context)
        return _LINEAR_METHODS.get(name, solve_two_stage)(problem, context)
    except Stopped:
        return context.solution(stopped=True)
