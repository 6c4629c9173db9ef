"""What the benchmark runs. Instances are folders under the data folder."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Case:
    """`rivals` are names from contenders.py, or overrides for distdecomp itself.

    List the peer that is likely to be fastest first, since the later ones are stopped at its time.
    """

    instance: str
    rivals: tuple[str, ...]
    gap: float = 1e-6
    overrides: str = ""
    factor: float | None = None  # in place of the benchmark's own limit on rivals
    variants: tuple[str, ...] = ()  # overrides that take turns with the defaults, and have no limit
    has_floor: bool = False  # it is a two-stage LP, whose warm pass is timed too
    suits_release: bool = True  # or it has keys that the release lacks
    title: str = ""  # in place of a long name
    training: float | None = None  # seconds of the release's SDDP, whose bound is the one to reach

    @property
    def name(self) -> str:
        return self.title or f"{Path(self.instance).name} {self.overrides}".strip()


_HIGHS_PEERS = ("HiGHS simplex", "HiGHS interior point", "HiPO")
_TWO_STAGE_PEERS = ("HiPO", "HiGHS interior point", "HiGHS simplex", "SCIP Benders")
# HiGHS's default comes first here, since its own time is wanted even where it is not the fastest.
_WHOLE_MODEL_PEERS = ("HiGHS", "HiPO", "HiGHS interior point")
_LARGE_MODEL_PEERS = ("HiPO", "HiGHS interior point", "HiGHS")
_PLANNING = (
    *(f"pypsa_model-energy{variant}.mps.gz" for variant in ("", "_co2", "_cvar")),
    *(f"pypsa_{name}.mps.gz" for name in ("stochastic-network", "scigrid-de")),
    *(f"{name}.lp.gz" for name in ("osemosys_utopia", "osemosys_fast_simplicity", "mpisppy_farmer_10_500")),
)
_PARTS = (
    "no shared duals",
    "no shared bases",
    "no pieces",
    "no estimates",
    "oracle=exact",
    "method=proximal method.groups=1",
)
_WORKERS = ("engine.workers=1", "engine=ray engine.workers=1", "engine=ray engine.workers=2")
_VARIANTS = (
    *(f"method=outer_approximation method.variant={variant}" for variant in ("first", "l1", "linf", "l2")),
    "method=extended_cutting_plane",
    "method=extended_level",
)
_SDDP_GAP = 3e-3  # its default
_AUTOREGRESSIVE = "problem.inflow_model={data}/hydro/brazil_inflow_model problem.stages=120 stop.seconds=300"
_LARGE = ("sampled/storm-1000", "sampled/20term-1000", "sampled/ssn-1000", "large2stage/rand1-2000")

SUITES = {
    "two-stage": [Case(instance, _TWO_STAGE_PEERS, has_floor=True) for instance in _LARGE],
    "ten-thousand": [
        Case(f"classic/{name}", (), overrides="problem.samples=10000", variants=variants, has_floor=True)
        for name, variants in (("storm", ()), ("20term", ()), ("ssn", ("engine.workers=1",)))
    ],
    # With no gap, training does not end before its time.
    "brazil": [
        Case(
            "hydro/brazil_4region", (), 0, "problem=hydrothermal problem.stages=120 method=sddp", training=150
        )
    ],
    "policies": [
        Case("hydro/brazil_4region", (), _SDDP_GAP, "problem=hydrothermal problem.stages=12 method=sddp"),
        Case(
            "hydro/brazil_4region",
            (),
            _SDDP_GAP,
            f"problem=hydrothermal {_AUTOREGRESSIVE}",
            title="120 months, autoregressive",
            suits_release=False,
        ),
    ],
    "techniques": [
        Case(name, _PARTS, factor=4, has_floor=True)
        for name in ("sampled/20term-1000", "felt/phone", "classic/gbd")
    ],
    "multistage": [Case(f"posts/{name}", _HIGHS_PEERS) for name in ("pltexpA5_6", "pltexpA6_6", "fxm4_16")],
    "integer": [
        *(Case(f"siplib/sslp_10_50_{count}", ("HiGHS", "SCIP Benders"), 1e-4) for count in (100, 500)),
        *(
            Case(f"siplib/sslp_{size}", ("HiGHS",), 1e-4, factor=2)
            for size in ("5_25_50", "5_25_100", "15_45_10")
        ),
    ],
    "planning": [
        *(Case(f"planning/{name}", _WHOLE_MODEL_PEERS) for name in _PLANNING),
        Case("planning/mpisppy_sslp_5_25_50.lp.gz", ("HiGHS",), 1e-4),
    ],
    "pypsa": [Case("pypsa/ring6.lp", ("HiPO", "HiGHS"))],
    "years": [
        Case("years/zones3.lp", _LARGE_MODEL_PEERS, 1e-4),
        Case("years/zones3_shuffled.lp", (), 1e-4),
        Case("years/zones3_years4_cvar.lp", (), 1e-4),
        Case("years/zones9.lp", _LARGE_MODEL_PEERS, 1e-4, factor=6.5),
    ],
    "gas": [
        Case("", _HIGHS_PEERS, 1e-4, "problem=gas problem.size=paper problem.samples=10"),
        Case("", (), 1e-4, "problem=gas problem.size=paper"),
    ],
    "commitment": [
        Case(f"pglib_uc/{name}", ("HiGHS",), 1e-2, "problem=unit_commitment")
        for name in ("ca_2014-09-01_reserves_3", "rts_gmlc_2020-01-27")
    ],
    "regularising": [
        Case("", _VARIANTS, 1e-3, f"problem=robust_chance {size}", factor=20)
        for size in ("problem.samples=60", "problem.variables=40 problem.rows=25 problem.samples=60")
    ]
    + [Case("", _VARIANTS[:4], 1e-4, "problem=hydro_wind problem.day=Sunday problem.p=0.9", factor=20)],
    "million": [Case("classic/lands_lsw", ("one plain pass",), factor=100, has_floor=True)],
    "workers": [Case("sampled/ssn-1000", _WORKERS, has_floor=True)],
    "scenarios": [
        Case(f"classic/{name}", ("problem.samples=10000",), overrides="problem.samples=1000", has_floor=True)
        for name in ("storm", "20term")
    ],
}
