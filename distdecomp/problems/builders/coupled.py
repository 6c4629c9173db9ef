"""Build problems of blocks and coupling rows in Python."""

import math
from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import block_diag, hstack

from distdecomp.arrays import Floats
from distdecomp.errors import InputError
from distdecomp.problems.attachments import Coupling, Responder
from distdecomp.problems.builders.linear import model
from distdecomp.problems.builders.splitting import deterministic
from distdecomp.problems.model import Model
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.values import names_of, sparse_matrix, vector_of


@dataclass(frozen=True)
class Block:
    """A model or a function, whose variables x enter the coupling rows as ``link @ x``.

    A model's objective may have ``squares @ x**2`` added, or subtracted if it maximises.

    A function takes a price for each x. It returns the cost and the x that minimise ``cost - prices @ x``.
    Set `exact` to False if that x may be feasible but not the best. If any mixture of its answers is feasible
    too, give `cost`, a function of x.
    """

    source: Model | Callable[[Floats], tuple[float, ArrayLike]]
    link: Any
    _: KW_ONLY
    name: str | None = None
    squares: ArrayLike = 0
    exact: bool = True
    cost: Callable[[Floats], float] | None = None


def _own_model(block: Block, width: int) -> Model:
    if isinstance(block.source, Model):
        if len(block.source.cost) != width:
            raise InputError(f"link has {width} columns, but the model has {len(block.source.cost)}.")
        if block.cost is not None or not block.exact:
            raise InputError("cost and exact are for a function, not a model.")
        return block.source
    if not callable(block.source) or np.any(block.squares):
        raise InputError("it must be a model made by model(), or a function without squares.")
    if block.cost is not None and not callable(block.cost):
        raise InputError(f"cost must be a function of x, not {block.cost!r:.40}.")
    return model(np.zeros(width), [], lower=-math.inf)


def coupled(
    blocks: Iterable[Block],
    *,
    row_lower: ArrayLike = -math.inf,
    row_upper: ArrayLike = math.inf,
    row_names: Iterable[str] | None = None,
) -> StochasticProgram:
    """Return the problem that optimises the blocks' sum, with the sum of their links between the bounds.

    Variables are named BLOCK.VARIABLE, where blocks are named b0, b1, ... by default.
    """
    listed = list(blocks) if isinstance(blocks, Iterable) else []
    if not listed or not all(isinstance(block, Block) for block in listed):
        raise InputError("blocks must be a list of one or more Block objects.")
    names = names_of(
        [block.name or f"b{k}" for k, block in enumerate(listed)], len(listed), "the blocks' names", ""
    )
    models, links, squares, functions, start = list[Model](), list[Any](), [], [], 0
    for name, block in zip(names, listed, strict=True):
        try:
            links.append(sparse_matrix(block.link, 0))
            models.append(own := _own_model(block, links[-1].shape[1]))
            squares.append(vector_of(block.squares, "squares", own.names))
            if (squares[-1] < 0).any():
                raise InputError("squares may not be negative.")
            if (height := links[-1].shape[0]) != links[0].shape[0]:
                raise InputError(f"link has {height} rows, but that of {names[0]} has {links[0].shape[0]}.")
            if own.maximize != models[0].maximize:
                raise InputError("all blocks must minimise, as functions do, or all must maximise.")
        except InputError as error:
            raise InputError(f"Block {name}: {error}") from None
        if callable(block.source):
            functions.append(
                Responder(name, start + np.arange(len(own.cost)), block.source, block.cost, block.exact)
            )
        start += len(own.cost)
    rows, square = names_of(row_names, links[0].shape[0], "row_names", "r"), np.concatenate(squares)
    vectors = ("cost", "row_lower", "row_upper", "lower", "upper", "integer")
    joined: dict[str, Any] = {key: np.concatenate([getattr(own, key) for own in models]) for key in vectors}
    for key in ("names", "row_names"):
        joined[key] = [
            f"{name}.{own}" for name, part in zip(names, models, strict=True) for own in getattr(part, key)
        ]
    joined["row_names"] += rows
    matrix, offset = (
        block_diag([own.matrix for own in models], format="csr"),
        sum(own.offset for own in models),
    )
    whole = Model(matrix=matrix, offset=offset, maximize=models[0].maximize, **joined).with_rows(
        hstack(links, format="csr"),
        vector_of(row_lower, "row_lower", rows),
        vector_of(row_upper, "row_upper", rows),
    )
    coupling = Coupling(matrix.shape[0] + np.arange(len(rows)), square if square.any() else None, functions)
    return replace(deterministic(whole), coupling=coupling)
