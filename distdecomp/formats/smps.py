"""Read a stochastic program from SMPS files."""

from os import PathLike

from distdecomp.formats.assemble import assemble
from distdecomp.formats.locate import locate
from distdecomp.formats.mps import read_mps
from distdecomp.formats.periods import read_periods
from distdecomp.formats.stoch import read_stoch
from distdecomp.problems.sampling import require_enumerable, sample
from distdecomp.problems.stochastic import StochasticProgram


def read(path: str | PathLike[str], *, samples: int | None = None, seed: int = 0) -> StochasticProgram:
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
    """
    core_path, time_path, stoch_path = locate(path)
    core = read_mps(core_path)
    periods = read_periods(time_path, core)
    problem = assemble(core, periods, read_stoch(stoch_path, core, periods))
    if samples is not None:
        return sample(problem, samples, seed)
    if problem.stages == 2:
        require_enumerable(problem)
    return problem
