"""A two-stage program from a function that returns each scenario's whole model."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any

from distdecomp.engines.base import Host
from distdecomp.engines.pool import WorkerPool
from distdecomp.errors import InputError
from distdecomp.problems.builders.patterns import Patterns
from distdecomp.problems.model import Model
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.values import number
from distdecomp.records import Progress

_AT_ONCE = 8  # models in one answer of a worker


@dataclass(frozen=True)
class Deferred:
    """A problem that the run's workers build."""

    build: Callable[[Host], StochasticProgram]


@dataclass(frozen=True)
class _Builder:
    function: Callable[[Any], Any]

    def models(self, scenarios: Sequence[tuple[str, Any]]) -> list[Model]:
        from distdecomp.solvers.exchange import from_highspy

        models = []
        for name, scenario in scenarios:
            try:
                made = self.function(scenario)
                models.append(made if isinstance(made, Model) else from_highspy(made))
            except Exception as error:
                kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
                raise InputError(f"Building scenario {name}: {kind}{error}") from error
        return models


def _build(
    function: Callable[[Any], Any],
    scenarios: Sequence[Any],
    first_stage: Patterns,
    weights: list[float],
    host: Host,
) -> StochasticProgram:
    from distdecomp.problems.builders.merging import Merger

    named = [(str(own if isinstance(own, str | Integral) else k + 1), own) for k, own in enumerate(scenarios)]
    merger = Merger()
    pool = WorkerPool(host.workers, [partial(_Builder, function)] * min(host.workers.count, len(named)))
    for start in range(0, len(named), _AT_ONCE * pool.size):
        batch = named[start : start + _AT_ONCE * pool.size]
        for (name, _), model in zip(batch, pool.map(_Builder.models, batch), strict=True):
            merger.add(name, model)
        host.emit(Progress(start + len(batch), len(named)))
    return merger.program(first_stage, weights)


def from_function(
    build: Callable[[Any], Any],
    scenarios: Iterable[Any],
    first_stage: Patterns,
    probabilities: Iterable[float] | None = None,
) -> Deferred:
    """Return the two-stage program in which ``build(scenario)`` is each scenario's whole model.

    `build` runs on the workers, and returns a highspy model or one from `model`. `first_stage` is a pattern,
    or a list of patterns, names or indices. `probabilities` is a list, or a dictionary by scenario. The
    scenarios are equally likely by default.
    """
    if not callable(build) or not isinstance(scenarios, Iterable) or not (listed := list(scenarios)):
        raise InputError(
            "from_function needs a function, and a list of one or more scenarios to call it with."
        )
    given = [1 / len(listed)] * len(listed) if probabilities is None else probabilities
    if isinstance(given, Mapping):
        for own in (own for own in listed if not isinstance(own, Hashable) or own not in given):
            raise InputError(f"probabilities has no value for scenario {own}.")
        given = [given[own] for own in listed]
    if not isinstance(given, Iterable) or not isinstance(first_stage, Iterable):
        raise InputError("first_stage must be a pattern or a list, and probabilities a list or a dictionary.")
    weights = [number(weight, "A probability") for weight in given]
    if len(weights) != len(listed):
        raise InputError(f"There are {len(listed)} scenarios, but {len(weights)} probabilities.")
    first_stage = first_stage if isinstance(first_stage, str) else list(first_stage)
    return Deferred(partial(_build, build, listed, first_stage, weights))
