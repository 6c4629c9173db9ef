"""Read a stochastic program from SMPS files."""

from dataclasses import replace
from os import PathLike

from distdecomp.formats.assemble import assemble
from distdecomp.formats.locate import locate
from distdecomp.formats.mps import read_mps
from distdecomp.formats.periods import read_periods
from distdecomp.formats.stoch import read_stoch
from distdecomp.problems.sampling import require_enumerable, sample
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.settings import one_of


def read(
    path: str | PathLike[str], *, samples: int | None = None, seed: int = 0, sense: str | None = None
) -> StochasticProgram:
    """Read a stochastic program with any number of stages.

    Parameters
    ----------
    path
        A folder, any one of the core, time and stoch files, their common stem, or a .smps list.
    samples
        Replace the distribution by a sample of this size. A two-stage model needs one if it has
        a continuous law or more than ten million scenarios.
    seed
        Chooses the sample.
    sense
        "minimize" or "maximize", in place of what the file says. A file that says nothing minimises.
    """
    if sense is not None:
        one_of(("minimize", "maximize"))("sense", sense)
    core_path, time_path, stoch_path = locate(path)
    core = read_mps(core_path)
    periods = read_periods(time_path, core)
    problem = assemble(core, periods, read_stoch(stoch_path, core, periods))
    if sense is not None:
        problem = replace(problem, core=replace(problem.core, maximize=sense == "maximize"))
    if samples is not None:
        return sample(problem, samples, seed)
    if problem.stages == 2:
        require_enumerable(problem)
    return problem
