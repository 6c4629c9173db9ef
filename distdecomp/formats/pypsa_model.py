"""Which linopy model a PyPSA network stands for.

A model is PyPSA's own build, then what the user adds by hand, and then what `extra_functionality` does.
Each call makes PyPSA's build again, with the arguments of the last. If it comes out the same, the network
has not changed, and the model that it has is kept. Otherwise the additions move to the new build.
"""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from distdecomp.errors import InputError
from distdecomp.formats.linopy_changes import (
    Digests,
    Part,
    added,
    carry_over,
    digests,
    edited,
    names_of_parts,
)

# The arguments of ``network.optimize()`` that shape its model.
MODEL_ARGUMENTS = (
    "snapshots",
    "multi_investment_periods",
    "transmission_losses",
    "linearized_unit_commitment",
    "model_kwargs",
    "extra_functionality",
    "include_objective_constant",
    "committable_big_m",
    "meshed_thresholds",
    "piecewise_options",
    "cycle_basis_method",
)
CONSTANT = "objective_constant"  # the variable that stands for the capital cost of existing capacity
_STRICT_CHECKS = ("unknown_buses", "maintenance", "phase_shift_bounds")  # those of network.optimize()
_SET_BY_A_BUILD = (
    "_model",
    "_optimize_window",
    "_multi_invest",
    "_linearized_uc",
    "_committable_big_m",
    "_objective_constant",
)
_PYPSA_PREFIXES = ("Kirchhoff", "CVaR", CONSTANT)  # of its groups, beside the components' names
_START_AFRESH = "`del network.model` starts afresh."

Arguments = dict[str, Any]


class Prepared(NamedTuple):
    """The arguments behind the model that is now ``network.model``, and what the user should be told."""

    arguments: Arguments
    warnings: list[str]


@dataclass(frozen=True)
class _Origin:
    """How a model came about: PyPSA's `build` of it, and what it is `expected` to be if left untouched."""

    arguments: Arguments
    build: Digests
    expected: Digests


_ORIGINS: WeakKeyDictionary[Any, _Origin] = WeakKeyDictionary()  # by model


def _build_state(network: Any) -> dict[str, Any]:
    return {name: vars(network)[name] for name in _SET_BY_A_BUILD if name in vars(network)}


@contextmanager
def restored_on_error(network: Any) -> Iterator[None]:
    """Give the network back the model that it had, if the block raises."""
    state = _build_state(network)
    try:
        yield
    except BaseException:
        vars(network).update(state)
        raise


def _check(network: Any) -> None:
    from pypsa.consistency import ConsistencyError

    try:
        network.consistency_check(strict=list(_STRICT_CHECKS))
    except ConsistencyError as error:
        # A program written for network.optimize() catches the one, and one written for solve the other.
        both = type("ConsistencyError", (InputError, ConsistencyError), {"__module__": __name__})
        raise both(f"The network fails PyPSA's checks. {error}") from None


def _build(network: Any, arguments: Arguments) -> Digests:
    """Have PyPSA build ``network.model``, with the defaults of ``network.optimize()``."""
    from pypsa import options

    defaults, given = options.params.optimize, dict(arguments)
    given.pop("extra_functionality", None)
    model_kwargs = given.pop("model_kwargs", None)
    if model_kwargs is None:
        model_kwargs = defaults.model_kwargs
    if given.get("include_objective_constant") is None:
        given["include_objective_constant"] = defaults.include_objective_constant is not False
    return digests(network.optimize.create_model(consistency_check=False, **given, **model_kwargs))


def _losses(built: Any) -> bool | dict[str, Any]:
    """Return `transmission_losses` as far as a model shows it. It does not show the secants' tolerances."""
    tangents = [re.fullmatch(r"\w+-loss_tangents-(\d+)-1", name) for name in built.constraints]
    if segments := max((int(found[1]) for found in tangents if found), default=0):
        return {"mode": "tangents", "segments": segments}
    return "Line-loss" in built.variables or "Transformer-loss" in built.variables


def _shown_arguments(network: Any) -> Arguments:
    """Return the arguments, other than defaults, that show in a model which PyPSA built for the user."""
    shown = {
        "multi_investment_periods": bool(network._multi_invest),
        "transmission_losses": _losses(network.model),
        "linearized_unit_commitment": bool(network._linearized_uc),
        "committable_big_m": network._committable_big_m,
    }
    shown = {name: value for name, value in shown.items() if value}
    snapshots = network.optimize._window.network_index
    if not snapshots.equals(network.snapshots) and snapshots.isin(network.snapshots).all():
        shown["snapshots"] = snapshots
    return shown


def prepare_model(network: Any, given: Mapping[str, Any]) -> Prepared:
    """Check the network, and make ``network.model`` the one to solve. `given` are of MODEL_ARGUMENTS."""
    _check(network)
    earlier, arguments = network._model, dict(given)
    if earlier is None:
        _finish(network, arguments, _build(network, arguments))
        return Prepared(arguments, [])
    if earlier in _ORIGINS:
        return _renew(network, _ORIGINS[earlier], arguments)
    if earlier.status == "initialized" and not _is_copy_of_solved(network):
        return _adopt(network, arguments)
    return _follow_pypsa(network, arguments)


def _is_copy_of_solved(network: Any) -> bool:
    """Say whether the model came with a copy of a solved network, and so is not one that the user has made.

    linopy calls a copy unsolved. Its only mark is that it lists each group's labels before the bounds.
    """
    groups = [group for _, group in network.model.variables.items()]
    is_copy = all(next(iter(group.data.data_vars)) == "labels" for group in groups)
    return is_copy and network._objective is not None


def _finish(network: Any, arguments: Arguments, build: Digests) -> None:
    """Call any `extra_functionality`, and remember how the model came about."""
    expected = dict(build)
    if extra_functionality := arguments.get("extra_functionality"):
        before = digests(network.model)
        extra_functionality(network, network.optimize._window.model_index)
        after = digests(network.model)
        changed = {*added(before, after), *edited(before, after)}
        expected = {part: digest for part, digest in build.items() if part not in changed}
        expected |= {part: digest for part, digest in after.items() if part in changed}
    _ORIGINS[network.model] = _Origin(arguments, build, expected)


def _adopt(network: Any, given: Arguments) -> Prepared:
    """Take the model that the user made with ``create_model()``, and learn which parts are PyPSA's."""
    state = _build_state(network)
    shown = _shown_arguments(network)
    shown["include_objective_constant"] = CONSTANT in network.model.variables
    build = _build(network, shown)
    vars(network).update(state)
    warnings = []
    if differing := edited(build, digests(network.model)):
        warnings.append(
            f"network.model differs from what the network gives now, in {names_of_parts(differing)}. That is "
            f"taken for your edit, and kept. If the network has changed instead, {_START_AFRESH}"
        )
    if given.keys() - {"extra_functionality"}:
        renewed = _renew(network, _Origin(shown, build, build), given)
        return Prepared(renewed.arguments, warnings + renewed.warnings)
    arguments = shown | given
    _finish(network, arguments, build)
    return Prepared(arguments, warnings)


def _renew(network: Any, origin: _Origin, given: Arguments) -> Prepared:
    """Keep the network's model if it is still right. Otherwise build it again, with the user's additions."""
    earlier, state = network.model, _build_state(network)
    arguments = origin.arguments | given
    warnings = _kept_arguments(origin.arguments, given) if given else _kept_snapshots(network, arguments)
    if "snapshots" not in given and not _are_known(arguments.get("snapshots"), network):
        raise InputError(
            f"The network has lost some of the last call's snapshots. Give them anew. {_START_AFRESH}"
        )
    build = _build(network, arguments)
    is_same_build = build == origin.build
    # What `extra_functionality` did cannot be undone, and it may do something else this time.
    if is_same_build and not origin.arguments.get("extra_functionality"):
        vars(network).update(state)
    else:
        present = digests(earlier)
        if edits := edited(origin.expected, present):
            raise _cannot_rebuild(f"it differs from PyPSA's in {names_of_parts(edits)}")
        additions = added(origin.expected, present)
        _carry(additions, earlier, network)
        if additions and not is_same_build:
            warnings.append(_carried(additions))
    _finish(network, arguments, build)
    return Prepared(arguments, warnings)


def _follow_pypsa(network: Any, given: Arguments) -> Prepared:
    """Build anew after PyPSA has solved a model. Without arguments, it is that model, over all snapshots.

    Nothing tells a change to the network since then from a change to the model. So the network counts, and
    only parts with names unlike PyPSA's are taken for the user's. All else that differs is named.
    """
    earlier, arguments, warnings = network.model, given, []
    if not given:
        arguments = _shown_arguments(network)
        arguments.pop("snapshots", None)  # the network may have gained some since
        warnings = _kept_arguments(arguments, given)
        if CONSTANT not in earlier.variables:
            arguments["include_objective_constant"] = False
    present, build = digests(earlier), _build(network, arguments)
    prefixes = {*network.all_components, *_PYPSA_PREFIXES}
    additions = [part for part in added(build, present) if part.name.split("-")[0] not in prefixes]
    if additions and not given:
        _carry(additions, earlier, network)
        warnings.append(_carried(additions))
    _finish(network, arguments, build)
    if given:
        lost = [part for part in additions if part.name not in getattr(network.model, part.kind)]
    else:
        lost = [part for part in edited(present, build) if part not in additions]
    if lost:
        warnings.append(
            "The model that PyPSA solved is built anew from the network, without any changes made by hand. "
            f"It differs in {names_of_parts(lost)}."
        )
    return Prepared(arguments, warnings)


def _carry(additions: list[Part], earlier: Any, network: Any) -> None:
    try:
        carry_over(additions, earlier, network.model)
    except InputError as error:
        raise _cannot_rebuild(str(error)) from None


def _cannot_rebuild(cause: str) -> InputError:
    return InputError(
        f"The network's model must be built again, but your changes to it cannot be carried over: {cause}. "
        f"Make them in extra_functionality, or again after network.optimize.create_model(). {_START_AFRESH}"
    )


def _carried(additions: list[Part]) -> str:
    names = names_of_parts(additions)
    return f"The model is built anew. What you added keeps its numbers: {names}. {_START_AFRESH}"


def _are_known(snapshots: Any, network: Any) -> bool:
    return (
        not isinstance(snapshots, Collection)
        or isinstance(snapshots, str)
        or all(own in network.snapshots for own in snapshots)
    )


def _kept_snapshots(network: Any, arguments: Arguments) -> list[str]:
    """Warn if a call without arguments does not solve all the snapshots."""
    snapshots = arguments.get("snapshots")
    is_a_part = isinstance(snapshots, Collection) and len(snapshots) < len(network.snapshots)
    return _kept_arguments({"snapshots": snapshots}, {}) if is_a_part else []


def _kept_arguments(earlier: Arguments, given: Arguments) -> list[str]:
    """Warn of arguments that ``network.optimize()`` would have taken to be at their defaults."""
    kept = [
        name
        for name, value in earlier.items()
        if name not in (*given, "include_objective_constant") and value is not None and value is not False
    ]
    return [f"The model keeps the {', '.join(kept)} of the one before. {_START_AFRESH}"] if kept else []
