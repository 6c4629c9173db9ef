"""Solve a problem from Python."""

from collections.abc import Sequence
from functools import partial
from os import PathLike

from distdecomp.driver import drive
from distdecomp.errors import InputError
from distdecomp.output.result import Result
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.settings import OPTIONS, checked
from distdecomp.tasks import evaluation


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
    roots: Sequence[int] | None = None,
    traversal: str | None = None,
    paths: int | None = None,
    seed: int | None = None,
    nodes: bool = False,
    out: str | PathLike[str] | None = None,
    resume: str | PathLike[str] | None = None,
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
        "auto", "extensive", "lshaped", "trust_region", "level", "proximal", "doubly_stabilized",
        "nested", "sddp" or "integer_lshaped".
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
    roots, traversal
        The periods, from 1, at which the subproblems of "nested" and "sddp" start, and the order of visits.
    paths, seed
        How many paths "sddp" simulates, and the seed of all that it draws.
    nodes
        Put every node's decisions and marginal prices in ``result.tables["nodes"]``.
    out, overwrite
        A folder for the run's files, and whether to replace an earlier run's. By default none are written.
    resume
        The folder of an earlier run of the same problem, to go on from its checkpoint.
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
    return drive(partial(_problem, problem), options)


def evaluate(
    problem: StochasticProgram,
    *,
    policy: str | PathLike[str],
    paths: int | None = None,
    seed: int | None = None,
    scenarios: str | PathLike[str] | None = None,
    engine: str = "auto",
    workers: int | None = None,
    address: str | None = None,
    out: str | PathLike[str] | None = None,
    overwrite: bool = False,
    verbose: bool = False,
) -> Result:
    """Simulate the `policy` in the folder of an "sddp" or "nested" run, into ``result.tables["simulation"]``.

    It follows `paths` fresh paths drawn with `seed`, or those in the table `scenarios`. The other
    arguments are those of `solve`.
    """
    given = {
        name: value for name, value in locals().items() if name in OPTIONS and name not in ("paths", "seed")
    }
    task = evaluation(policy=policy, paths=paths, seed=seed, scenarios=scenarios)
    return drive(partial(_problem, problem), checked(given), task=task)


def _problem(given: object) -> StochasticProgram:
    if not isinstance(given, StochasticProgram):
        found = type(given).__name__
        raise InputError(f"The problem must be what read(path) or two_stage(...) returns, not a {found}.")
    return given
