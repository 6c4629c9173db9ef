"""Read a stochastic program from SMPS files."""

from os import PathLike

from distdecomp.formats.assemble import assemble
from distdecomp.formats.locate import locate
from distdecomp.formats.lp import read_core
from distdecomp.formats.periods import read_periods
from distdecomp.formats.stoch import read_stoch
from distdecomp.problems.stochastic import StochasticProgram


def read_smps(path: str | PathLike[str]) -> StochasticProgram:
    core_path, time_path, stoch_path = locate(path)
    core = read_core(core_path)
    periods = read_periods(time_path, core)
    return assemble(core, periods, read_stoch(stoch_path, core, periods))
