"""What a run does when a bound passes the cost of a feasible plan.

It cannot tell which cut or which solve was wrong, so it drops every cut and bound, and tries once more by a
route that shares as little as it can with the first. Plans are checked row by row, so the best one is kept,
and the new bounds are held against it.
"""

import math

import numpy as np

from distdecomp import work
from distdecomp.contradictions import Contradiction
from distdecomp.methods.auto import is_affordable
from distdecomp.methods.run.context import Context, Method
from distdecomp.methods.run.solution import NoOptimum, Solution
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.work import Count


def with_second_attempt(method: Method, problem: StochasticProgram, context: Context) -> Solution:
    """Run a method, and once more after a contradiction. After a second, return the plan with no bound."""
    try:
        return _attempt(method, problem, context)
    except Contradiction as found:
        again, route = _other_route(problem, context)
        context.log.warn(f"{_described(found)} All cuts and bounds were dropped, and {route}.")
        work.count(Count.METHOD_FALLBACKS)
        _drop_what_is_suspect(context)
    try:
        return _attempt(method, problem, again)
    except Contradiction as found:
        context.log.warn(f"{_described(found)} That is the second time, so the plan comes with no bound.")
        _drop_what_is_suspect(context)
        return context.solution()


def _attempt(method: Method, problem: StochasticProgram, context: Context) -> Solution:
    """Run a method. The verdict infeasible claims an infinite bound, which any plan contradicts."""
    try:
        return method(problem, context)
    except NoOptimum as verdict:
        if verdict.status == "infeasible" and context.incumbent.has_plan:
            raise Contradiction(math.inf, context.incumbent.objective) from None
        raise


def _described(found: Contradiction) -> str:
    """Return a contradiction in words. Its numbers may be those of a part of the problem."""
    if found.bound == math.inf:
        return "The cuts left no feasible plan, though one is known."
    return f"A bound passed the cost of a feasible point by {found.bound - found.cost:.3g}."


def _other_route(problem: StochasticProgram, context: Context) -> tuple[Context, str]:
    """Return the context for the second attempt, and the words for it."""
    if context.checkpoint.saved:
        return context, "the run began again without its checkpoint"
    if context.log.method != "extensive" and is_affordable(problem):
        return context.with_settings(method="extensive"), "the model was solved whole"
    return context.with_settings(oracle="exact"), "the run began again with exact answers"


def _drop_what_is_suspect(context: Context) -> None:
    """Forget the cuts and the bound. A checkpoint's plan goes too, since this run has not checked it."""
    context.incumbent.drop_bound()
    if context.checkpoint.saved:
        context.incumbent.substitute(math.inf, np.empty(0))
    context.checkpoint.forget()
