"""The cost-to-go functions in a node's model: a theta for each cut group, and a row for each cut."""

from collections.abc import Mapping, Sequence

import numpy as np

from distdecomp.arrays import Bools, Floats, Ints
from distdecomp.bundle.epigraph import cut_rows_at
from distdecomp.conflicts import Conflict
from distdecomp.cuts import Cuts
from distdecomp.methods.nested.visits import CutModel, are_among
from distdecomp.problems.structure.graph import Family
from distdecomp.solvers.checks import TOLERATED
from distdecomp.solvers.subproblem import Subproblem

_NO_THETA = -1


class CutRows:
    """Keeps the same cuts in each of a family's subproblems, whose own `width` columns the thetas follow.

    `passed` has the columns of each leaf's outgoing state. A theta is fixed at zero until it has a cut, so
    no bound on the cost-to-go is needed. Until all have one, the node's optimum is no lower bound.
    The thetas count in a `unit` of cost, so that a usual cut has entries near one.
    """

    def __init__(
        self, family: Family, width: int, passed: Ints, models: Mapping[int, CutModel], unit: float = 1.0
    ) -> None:
        self._unit = unit
        self._width = width
        self._passed = passed
        self._subproblems: list[Subproblem] = []
        self._begin(family, models)

    def _begin(self, family: Family, models: Mapping[int, CutModel]) -> None:
        """Start with a family's functions, and none of their cuts."""
        self._functions = family.costs_to_go.tolist()
        weights = [family.leaves.weights[leaf] * models[k].weights for leaf, k in enumerate(self._functions)]
        self.theta_cost: Floats = self._unit * np.concatenate([np.empty(0), *weights])
        self._first_theta = np.cumsum([0, *map(len, weights)])  # of each leaf, among the thetas
        self._has_cut = np.zeros(len(self.theta_cost), dtype=bool)
        # Whether every theta that costs anything has a cut, so that the optimum is a lower bound.
        self.complete = not self.theta_cost.any()
        self._followed: list[CutModel | None] = [None] * len(self._functions)
        # For each row:
        self._leaf = np.empty(0, dtype=np.int64)
        self._serial = np.empty(0, dtype=np.int64)
        self._theta = np.empty(0, dtype=np.int64)
        self._conflict = np.empty(0, dtype=object)

    def turn_to(self, family: Family, models: Mapping[int, CutModel]) -> None:
        """Give up the rows, for those of another family with the same model and as many thetas."""
        if len(self._leaf):
            self._drop(np.ones(len(self._leaf), dtype=bool))
        self._begin(family, models)
        thetas, zeros = self._width + np.arange(len(self.theta_cost)), np.zeros(len(self.theta_cost))
        for subproblem in self._subproblems:
            subproblem.set_bounds(thetas, zeros, zeros)
            subproblem.set_costs(thetas, self.theta_cost)

    def conflicts(self, rows: Ints | slice = slice(None)) -> Sequence[Conflict]:
        """Return the conflicts behind the feasibility cuts among some rows, or all."""
        return [conflict for conflict in self._conflict[rows] if conflict is not None]

    def attach(self, subproblem: Subproblem) -> None:
        """Give a subproblem the cuts, now and whenever they change."""
        if len(self._leaf):
            subproblem.add_rows(self._subproblems[0].added_rows)
            self._free(subproblem, np.flatnonzero(self._has_cut))
        self._subproblems.append(subproblem)

    def follow(self, models: Mapping[int, CutModel]) -> bool:
        """Bring the rows into line with the functions' cuts, and say whether any was added."""
        added = False
        for leaf, number in enumerate(self._functions):
            model = models[number]
            if model is self._followed[leaf]:
                continue
            self._followed[leaf] = model
            own = self._leaf == leaf
            gone = own & ~are_among(self._serial, model.serial)
            new = ~are_among(model.serial, np.sort(self._serial[own]))
            if gone.any():
                self._drop(gone)
            if new.any():
                self._add(leaf, model.cuts[new], model.serial[new])
                added = True
        return added

    def _drop(self, gone: Bools) -> None:
        """Delete some rows."""
        for subproblem in self._subproblems:
            subproblem.delete_added_rows(np.flatnonzero(gone))
        self._leaf = self._leaf[~gone]
        self._serial = self._serial[~gone]
        self._theta = self._theta[~gone]
        self._conflict = self._conflict[~gone]

    def _add(self, leaf: int, cuts: Cuts, serial: Ints) -> None:
        """Add the rows of one leaf's cuts, and free the thetas that get their first."""
        is_optimality = ~cuts.is_feasibility
        theta = np.where(is_optimality, self._first_theta[leaf] + cuts.group, _NO_THETA)
        bounded = theta[is_optimality]
        own_thetas = self._width + np.arange(self._first_theta[leaf], self._first_theta[leaf + 1])
        width = self._width + len(self.theta_cost)
        rows = cut_rows_at(cuts, np.append(self._passed[leaf], own_thetas), width, self._unit)
        for subproblem in self._subproblems:
            subproblem.add_rows(rows)
        if not self._has_cut[bounded].all():
            for subproblem in self._subproblems:
                self._free(subproblem, np.unique(bounded[~self._has_cut[bounded]]))
            self._has_cut[bounded] = True
            self.complete = bool(self._has_cut[self.theta_cost > 0].all())
        self._leaf = np.concatenate([self._leaf, np.full(len(cuts), leaf)])
        self._serial = np.concatenate([self._serial, serial])
        self._theta = np.concatenate([self._theta, theta])
        self._conflict = np.concatenate([self._conflict, cuts.conflict])

    def _free(self, subproblem: Subproblem, thetas: Ints) -> None:
        """Take away the bounds of some thetas."""
        if len(thetas):
            infinite = np.full(len(thetas), np.inf)
            subproblem.set_bounds(self._width + thetas, -infinite, infinite)

    def at_points(self, columns: Ints, points: Floats) -> tuple[Floats, Bools]:
        """Return the cost-to-go of some points, and which meet the feasibility cuts.

        Each row of `points` has the values of `columns`, which include every outgoing state.
        """
        matrix, _, upper = self._subproblems[0].added_rows
        heights = matrix[:, columns] @ points.T - upper[:, None]
        is_feasibility = self._theta == _NO_THETA
        theta = np.full((len(self.theta_cost), len(points)), -np.inf)
        np.maximum.at(theta, self._theta[~is_feasibility], heights[~is_feasibility])
        cost = self.theta_cost @ np.where(np.isfinite(theta), theta, 0)
        return cost, (heights[is_feasibility] <= TOLERATED).all(axis=0)
