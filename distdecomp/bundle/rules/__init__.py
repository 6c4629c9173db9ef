"""Step rules: how the master picks the next point. docs/architecture.md shows how to add one."""

from collections.abc import Callable

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.bundle.master import Master
from distdecomp.bundle.rules.base import Rule
from distdecomp.bundle.rules.cutting_plane import CuttingPlane
from distdecomp.bundle.rules.doubly_stabilized import DoublyStabilized
from distdecomp.bundle.rules.level import Level
from distdecomp.bundle.rules.noise import NoiseAttenuating
from distdecomp.bundle.rules.printed_proximal import PrintedProximal
from distdecomp.bundle.rules.proximal import Proximal
from distdecomp.bundle.rules.subgradient import Subgradient
from distdecomp.bundle.rules.trust_region import TrustRegion
from distdecomp.errors import InputError

RULES: dict[str, Callable[[Master], Rule]] = {
    "lshaped": CuttingPlane,
    "trust_region": TrustRegion,
    "level": Level,
    "proximal": Proximal,
    "doubly_stabilized": DoublyStabilized,
    "subgradient": Subgradient,
}


def check_rule(name: str, max_cuts: int | None, *, noisy: bool) -> None:
    """Refuse what only the proximal rule can do."""
    if name != "proximal" and (noisy or max_cuts):
        need = "An inexact oracle" if noisy else "max_cuts"
        raise InputError(f"{need} needs the proximal rule, not {name}.")


def step_rule(name: str, master: Master, max_cuts: int | None = None, *, noisy: bool = False) -> Rule:
    """Return the rule of this name. A `noisy` oracle's cuts may pass above its function."""
    check_rule(name, max_cuts, noisy=noisy)
    if noisy:
        return NoiseAttenuating(master, max_cuts)
    return Proximal(master, max_cuts) if max_cuts else RULES[name](master)


def printed_rule(master: Master, max_cuts: int | None, part: bool | str, units: Floats | None = None) -> Rule:
    """Return the proximal rule with one `part` as Moraes, Bruno and de Oliveira print it, or all if True."""
    return PrintedProximal(
        master,
        max_cuts,
        np.ones_like(master.domain.cost) if units is None else units,
        step_size=part in (True, "step_size"),
        stopping_test=part in (True, "stopping_test"),
    )
