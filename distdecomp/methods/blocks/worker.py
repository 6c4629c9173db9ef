"""What a worker holds of one model, and the calls that it answers. Blocks go by their numbers."""

import zlib
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from distdecomp import work
from distdecomp.arrays import Floats, Ints
from distdecomp.methods.blocks.elastic import ElasticBlock, Solved
from distdecomp.problems.structure.budgets import Block
from distdecomp.solvers.optimum import Basis
from distdecomp.stopping import Cancelled, cancelled
from distdecomp.work import Count


class Weighted(NamedTuple):
    """The `numbers` of the duals behind a block's cuts, and each cut's weight in the master."""

    numbers: Ints
    weights: Floats


class BlockWorker:
    """Holds some blocks. Of those with equal matrices, the first to be solved gives the others a start."""

    def __init__(self, blocks: Mapping[int, Block], penalty: float) -> None:
        self._blocks = {k: ElasticBlock(block, f"block {k + 1}", penalty) for k, block in blocks.items()}
        self._matrix = {k: _fingerprint(block) for k, block in blocks.items()}
        self._starts: dict[int, Basis] = {}  # by matrix

    def solve(self, chosen: Sequence[int], x: Floats, number: int) -> dict[int, Solved]:
        """Solve some blocks at x, and keep their duals under `number`."""
        return {k: self._solve(k, x, number) for k in chosen}

    def _solve(self, k: int, x: Floats, number: int) -> Solved:
        """Solve one block."""
        if cancelled():
            raise Cancelled
        block, matrix = self._blocks[k], self._matrix[k]
        start = self._starts.get(matrix) if block.basis is None else None
        work.count(Count.SHARED_STARTS, start is not None)
        solved = block.solve(x, number, start)
        self._starts[matrix] = block.basis
        return solved

    def values(self) -> dict[int, Floats]:
        """Return each block's own columns at the last point."""
        return {k: block.values for k, block in self._blocks.items()}

    def update(self, cuts: Mapping[int, Weighted], *, is_centre: bool, follow_prices: bool) -> float:
        """Hear of the master's last step. Return by how much higher penalties raise the centre's cost."""
        rise = 0.0
        for k, block in self._blocks.items():
            block.keep_duals(cuts[k].numbers)
            if is_centre:
                block.note_centre()
            if follow_prices:
                rise += block.follow_prices(*cuts[k])
        return rise

    def multiply_penalties(self, factor: float) -> float:
        """Make all slacks dearer. Return by how much that raises the centre's cost."""
        return sum(block.raise_penalties(factor * block.penalty) for block in self._blocks.values())

    def highest_penalty(self) -> float:
        """Return that of the dearest slack."""
        return max(float(block.penalty.max(initial=0)) for block in self._blocks.values())

    def forbid_slack(self) -> None:
        """Go on with the blocks as they were written."""
        for block in self._blocks.values():
            block.forbid_slack()

    def duals(self, cuts: Mapping[int, Weighted]) -> dict[int, Floats]:
        """Return each block's weighted sum of duals."""
        return {k: block.combined_duals(*cuts[k]) for k, block in self._blocks.items()}


def _fingerprint(block: Block) -> int:
    """Return a number that blocks with equal matrices share. A clash only gives a poor start."""
    matrix = block.model.matrix
    return zlib.crc32(matrix.data.tobytes() + matrix.indices.tobytes() + matrix.indptr.tobytes())
