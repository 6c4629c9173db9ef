"""Solve a problem from Python."""

from os import PathLike

from distdecomp.driver import drive
from distdecomp.errors import InputError
from distdecomp.output.result import Result
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.settings import OPTIONS, checked


def solve(
    problem: StochasticProgram,
    *,
    method: str = "auto",
    oracle: str | None = None,
    engine: str = "auto",
    workers: int | None = None,
    address: str | None = None,
    gap: float | None = None,
    seconds: float | None = None,
    iterations: int | None = None,
    groups: int | str | None = None,
    max_cuts: int | None = None,
    out: str | PathLike[str] | None = None,
    overwrite: bool = False,
    verbose: bool = False,
) -> Result:
    """Optimise the expected objective of a stochastic program, and prove a bound on it.

    A limit or Ctrl-C returns the best solution and bound so far. An infeasible or unbounded
    problem is a status of the result, not an error.

    Parameters
    ----------
    problem
        What `read` or `two_stage` returned.
    method
        "auto", "extensive", "lshaped", "trust_region", "level", "proximal" or "doubly_stabilized".
    oracle
        "on_demand" (the default) leaves a point once it is proven poor. "exact" solves every scenario.
    engine, workers, address
        "local" for threads, "ray" for actors, or "auto": local unless a Ray cluster's `address` is
        given. There is one worker for each core by default.
    gap, seconds, iterations
        When to stop. The relative gap defaults to 1e-6, or 1e-4 with integers.
    groups
        Cuts per iteration: a number, or "all" for one per scenario.
    max_cuts
        Cuts that "proximal" keeps for each group, from 2.
    out, overwrite
        A folder for the run's files, and whether to replace an earlier run's. By default none are written.
    verbose
        Print the log.

    Raises
    ------
    InputError
        For a bad option, one that the method does not use, or a problem that it cannot take.
    SolverError
        When a solver fails on a block even after its retries.
    """
    options = checked({name: value for name, value in locals().items() if name in OPTIONS})
    if not isinstance(problem, StochasticProgram):
        found = type(problem).__name__
        raise InputError(f"solve takes what read(path) or two_stage(...) returns, not {found}.")
    return drive(lambda: problem, options)
