"""The options of a solve."""

from dataclasses import dataclass

# The options that each method uses, beside the stopping rules.
METHODS: dict[str, tuple[str, ...]] = {
    "auto": ("oracle",),
    "extensive": (),
    "lshaped": ("oracle", "groups"),
    "level": ("oracle", "groups"),
    "proximal": ("oracle", "groups", "max_cuts"),
}
ORACLES = ("on_demand", "exact")
ENGINES = ("auto", "local", "ray")


@dataclass(frozen=True)
class Settings:
    """What a method is told. None leaves the choice to the method, or sets no limit."""

    method: str = "auto"
    oracle: str = "on_demand"
    gap: float | None = None  # 1e-6, or 1e-4 with integers
    seconds: float | None = None  # counted from the start of the job
    iterations: int | None = None
    groups: int | str | None = None  # cuts per iteration: a number from 1, or "all" for one per scenario
    max_cuts: int | None = None  # cuts kept for each group, from 2
