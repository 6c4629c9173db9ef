"""Tasks other than solving. Each checks its options at once, and reads its files when it has the problem."""

import os
from collections.abc import Callable
from functools import partial
from os import PathLike

from distdecomp.errors import InputError
from distdecomp.methods import Work
from distdecomp.methods.simulation import simulate_policy
from distdecomp.output.folder import POLICY
from distdecomp.output.state import fingerprint, unpack
from distdecomp.output.store import open_store
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.records import Snapshot
from distdecomp.settings import whole

Place = str | PathLike[str]
# A task gives the work for the coordinator, and the snapshot that it starts from.
Task = Callable[[StochasticProgram], tuple[Work, Snapshot | None]]


def evaluation(
    *,
    policy: Place | None = None,
    paths: int | None = None,
    seed: int | None = None,
    scenarios: Place | None = None,
) -> Task:
    if policy is None:
        raise InputError("task=evaluate needs task.policy, the folder of a run of sddp or nested.")
    if scenarios is not None and (paths, seed) != (None, None):
        raise InputError(
            "task.scenarios gives the paths, so task.paths and task.seed are not used. Remove them."
        )
    count, seed = whole(2)("task.paths", 200 if paths is None else paths), whole(0)("task.seed", seed or 0)

    def prepare(problem: StochasticProgram) -> tuple[Work, Snapshot]:
        store = open_store(os.fspath(policy))
        if (data := store.read(POLICY)) is None:
            raise InputError.at(
                store.place, None, f"has no {POLICY}. Give the folder of a run of sddp or nested."
            )
        snapshot = unpack(data, f"{store.place}/{POLICY}").of(fingerprint(problem))
        given = None
        if scenarios is not None:
            from distdecomp.formats.scenario_table import read_paths

            given = read_paths(scenarios, problem)
        return partial(simulate_policy, count=count, seed=seed, given=given), snapshot

    return prepare
