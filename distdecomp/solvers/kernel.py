"""One LP in the compiled kernel, which solves and checks a batch of its variants without the interpreter.

The kernel holds the matrix and a basis. All other numbers are given anew with each call. Its checks are those
of `checks` and `routes.is_ray`, with the constants that they have there.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from distdecomp import effort, work
from distdecomp.arrays import Ints
from distdecomp.solvers import checks, compiled, routes
from distdecomp.solvers.batch import Optima, Variants, Wanted
from distdecomp.solvers.checks import Numbers
from distdecomp.solvers.optimum import Basis, Status
from distdecomp.stopping import Cancelled, cancelled, seconds_left
from distdecomp.work import Count

# Beyond these, HiGHS's updates of the factors and its ways with a long solve are as quick.
MOST_ROWS, MOST_NONZEROS = 20_000, 500_000  # rows with one entry do not count, since they become bounds
MOST_ADDED_ROWS = 4000  # cuts make the inverse dense

_FLOATS_AT_ONCE = 1 << 19  # in the answers to one call
# The kernel is given up for an LP if it hands back this share of the solves, beyond the first few.
_MOST_HANDED_BACK, _FIRST_HANDED_BACK = 0.25, 8


class Answers(NamedTuple):
    """The `optima` of the first few variants, and what is proven of the next if it `is_stuck` there."""

    optima: Optima
    is_stuck: bool
    verdict: Status | None


def suits_kernel(matrix: csr_array) -> bool:
    """Say whether there is a kernel, and it is the quicker solver for an LP with this matrix."""
    rows = int(np.count_nonzero(np.diff(matrix.indptr) > 1))
    return compiled.kernel() is not None and rows <= MOST_ROWS and matrix.nnz <= MOST_NONZEROS


def is_kernel_basis(basis: Basis) -> bool:
    """Say whether a basis came from the kernel, and not from HiGHS."""
    return (module := compiled.kernel()) is not None and isinstance(basis, module.Basis)


def _poll() -> None:
    """End a long call, if its solves are no longer wanted."""
    if cancelled():
        raise Cancelled


class Kernel:
    """An LP with this fixed `matrix`, and random entries at the `entry_places`: their rows and columns.

    See `MirroredModel` for `thetas` and `gives_plans`.
    """

    def __init__(
        self, matrix: csr_array, entry_places: tuple[Ints, Ints], *, thetas: int = 0, gives_plans: bool = True
    ) -> None:
        module = compiled.kernel()
        standards = module.Standards(
            rounding=checks.ROUNDING,
            tolerated=checks.TOLERATED,
            tolerated_share=checks.TOLERATED_SHARE,
            accuracy=checks.ACCURACY,
            far_bound=checks.FAR_BOUND,
            far=checks.FAR,
            primal_noise=checks.PRIMAL_NOISE,
            dual_noise=checks.DUAL_NOISE,
            far_dual_noise=checks.FAR_DUAL_NOISE,
            least_descent=routes.LEAST_DESCENT,
            ray_violation=routes.RAY_VIOLATION,
            ray_noise=routes.RAY_NOISE,
            leverage=checks.leverage(matrix) if gives_plans else 0.0,
            thetas=thetas,
        )
        self.raw: Any = module.Solver(
            matrix.shape[1], matrix.indptr, matrix.indices, matrix.data, *entry_places, standards
        )
        self._rates = module.Rates(*effort.KERNEL_RATES)
        self._optimal = module.Claim.OPTIMAL
        self._verdicts = {
            module.Claim.INFEASIBLE: Status.INFEASIBLE,
            module.Claim.UNBOUNDED: Status.UNBOUNDED,
        }
        self._solves = 0
        self._handed_back = 0

    def add_rows(self, matrix: csr_array) -> None:
        """Append rows. The basis is kept."""
        self.raw.add_rows(matrix.indptr, matrix.indices, matrix.data)

    def delete_rows(self, rows: Ints) -> None:
        """Remove some of the rows that were added. Those after them move up."""
        self.raw.delete_rows(rows)

    def keep_factors(self, most_bytes: int) -> None:
        """Let the bases that it returns keep their factors, as long as those that are alive fit in this."""
        self.raw.keep_factors(most_bytes)

    def basic_variables(self) -> Ints:
        """Return the basic columns and rows of the last optimum, in order. Rows come after columns."""
        return np.array(self.raw.basic_variables(), dtype=np.int64)

    def solve(
        self,
        numbers: Numbers,
        starts: Sequence[Basis | None],
        wanted: Wanted,
        variants: Variants | None = None,
        first: int = 0,
        seconds: float = math.inf,
    ) -> Answers:
        """Solve the variants from the `first` on, or else the LP itself, each from its start if it has one.

        It ends after many, after these `seconds` of the work clock, or at one that has no checked optimum.
        The costs and bounds lack the objective's constant.
        """
        if seconds_left() <= 0:
            raise Cancelled
        height = len(numbers.row_lower)
        widths = len(numbers.cost) * wanted.values, height, len(numbers.cost) * wanted.reduced_costs
        count = min(len(starts) - first, 1 + _FLOATS_AT_ONCE // (1 + sum(widths)))
        costs_and_bounds = np.empty((2, count))
        vectors = [np.empty((count, width)) for width in widths]
        optimal, claim, spent, bases = self.raw.solve(
            numbers,
            variants.changes(slice(first, first + count)) if variants else (),
            tuple(starts[first : first + count]),
            costs_and_bounds,
            *(vector if vector.size else None for vector in vectors),
            wanted.bases,
            self._rates,
            seconds,
            _poll,
        )
        work.charge(effort.KERNEL_CALL + spent)
        self.note_solves(optimal)
        values, row_duals, reduced_costs = (vector[:optimal] for vector in vectors)
        cost, bound = costs_and_bounds[:, :optimal]
        optima = Optima(
            slice(first, first + optimal),
            cost,
            bound,
            values,
            row_duals,
            reduced_costs,
            bases or [None] * optimal,
        )
        return Answers(optima, claim is not self._optimal, self._verdicts.get(claim))

    def note_solves(self, count: int) -> None:
        """Count solves whose answers stood."""
        self._solves += count
        work.count(Count.KERNEL_SOLVES, count)

    @property
    def is_outmatched(self) -> bool:
        """Whether the last solve took long and came to nothing, as it does where the inverse is dense."""
        return bool(self.raw.is_outmatched)

    def hand_back(self) -> bool:
        """Count a solve that goes to HiGHS instead, and say whether that happens too often to go on."""
        self._handed_back += 1
        work.count(Count.KERNEL_HANDBACKS)
        return self._handed_back > _FIRST_HANDED_BACK + _MOST_HANDED_BACK * (self._solves + self._handed_back)
