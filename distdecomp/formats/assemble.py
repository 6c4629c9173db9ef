"""Join what the three SMPS files say into one stochastic program."""

from collections.abc import Iterator

import numpy as np

from distdecomp.arrays import Floats, Ints
from distdecomp.errors import InputError
from distdecomp.formats.core import Core, range_sides
from distdecomp.formats.periods import Periods
from distdecomp.formats.stoch import ROOT, Discrete, Drawn, Stoch
from distdecomp.formats.targets import Target
from distdecomp.problems.builders.linear import Place, entries_at, row_stages
from distdecomp.problems.entries import Kind
from distdecomp.problems.model import INFINITE, Model, with_infinities
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.uncertainty.continuous import Continuous
from distdecomp.problems.uncertainty.scenarios import Distribution, Product, Table
from distdecomp.problems.values import scaled_probabilities


def assemble(core: Core, periods: Periods, stoch: Stoch) -> StochasticProgram:
    return _Assembler(core, periods, stoch).problem()


class _Assembler:
    def __init__(self, core: Core, periods: Periods, stoch: Stoch) -> None:
        self.core, self.periods, self.stoch = core, periods, stoch
        self.source, self.targets = stoch.source, stoch.targets
        self.period_names = list(periods.stages)
        self.defaults = np.array(self.targets.defaults)
        self.claimed = np.zeros(len(self.defaults), dtype=bool)
        self.ranged = {place.row for place in self.targets.places if place.what == "range"}
        self.constants: dict[Place, float] = {}
        self.rescaled: list[tuple[int, str]] = []
        cells = [(row, column) for what, row, column in self.targets.places if what == "matrix"]
        self.row_stage = row_stages(core.model, periods.row_stage, periods.column_stage, cells)
        self.target_stage = np.array([self._stage_of(place) for place in self.targets.places], dtype=np.int64)

    def problem(self) -> StochasticProgram:
        built = [
            self._table(factor) if isinstance(factor, Discrete) else self._continuous(factor)
            for factor in self.stoch.factors
        ]
        # A factor whose only outcome has gone into the core is dropped, but a lone scenario keeps its name.
        built = [
            (distribution, places)
            for distribution, places in built
            if places or distribution.count > 1 or len(built) == 1
        ]
        built.sort(key=lambda pair: pair[0].revealed or 0)
        distributions = [distribution for distribution, _ in built] or [Table(np.empty((1, 0)), np.ones(1))]
        listed = (
            len(distributions) == 1
            and isinstance(distributions[0], Table)
            and (distributions[0].names or not built)
        )
        if self.rescaled:
            line, warning = self.rescaled[0]
            more = len(self.rescaled) - 1
            self.source.warn(line, warning + (f" So are those of {more} more." if more else ""))
        entries = entries_at([place for _, places in built for place in places])
        return StochasticProgram(
            self._folded_core(),
            self.row_stage,
            self.periods.column_stage,
            entries,
            distributions[0] if listed else Product(distributions),
            len(self.period_names),
            self.core.name,
            [*self.core.warnings, *self.periods.source.cautions.messages(), *self.source.cautions.messages()],
            left_constants=self.core.left_constants,
        )

    def _folded_core(self) -> Model:
        if not self.constants:
            return self.core.model
        values = np.array(list(self.constants.values()))
        return entries_at(list(self.constants)).apply(self.core.model, values)

    def _stage_of(self, target: Target) -> int:
        if target.row >= 0:
            return self.row_stage[target.row]
        return self.periods.column_stage[target.column] if target.column >= 0 else len(self.period_names) - 1

    def _table(self, factor: Discrete) -> tuple[Distribution, list[Place]]:
        targets, values = self._filled(factor)
        weights = self._weights(factor)
        varies = (values != values[0]).any(axis=0)
        tree = None
        if factor.names and len(self.period_names) > 2:
            stage, tree = 1, self._tree(factor, targets[varies], values[:, varies])
        else:
            stage = self._revealed(factor.stage, targets[varies])
        places, columns = [], []
        for target, column, random in zip(targets.tolist(), values.T, varies.tolist(), strict=True):
            for place, converted in self._converted(target, column):
                # Row bounds are stated for the core's right-hand side, so that must stay under a range.
                if random or (
                    place[0] == Kind.SHIFT and place[1] in self.ranged and self.row_stage[place[1]]
                ):
                    places.append(place)
                    columns.append(converted)
                else:
                    self.constants[place] = converted[0]
        rows = np.column_stack([np.empty((len(weights), 0)), *columns])
        return Table(rows, weights, stage, list(factor.names), tree), places

    def _continuous(self, factor: Drawn) -> tuple[Distribution, list[Place]]:
        self._claim(factor.targets, factor.line)
        places, scale, shift = [], [], []
        for target, own_scale, own_shift in zip(factor.targets, factor.scale, factor.shift, strict=True):
            if self.targets.places[target].what == "range":
                raise self.source.error(
                    factor.line, "a range cannot follow a continuous distribution. Use DISCRETE."
                )
            for place, converted in self._converted(target, np.array([own_shift])):
                places.append(place)
                scale.append(-own_scale if place[0] == Kind.OFFSET else own_scale)
                shift.append(converted[0])
        stage = self._revealed(factor.stage, factor.targets)
        return Continuous(factor.family, factor.parameters, np.array(scale), np.array(shift), stage), places

    def _claim(self, targets: Ints, line: int) -> None:
        for target in targets[self.claimed[targets]]:
            first_line = self.targets.lines[target]
            cause = f"{self.targets.label(target)} already has a distribution, on line {first_line}."
            raise self.source.error(line, f"{cause} Keep one of the two.")
        self.claimed[targets] = True

    def _filled(self, factor: Discrete) -> tuple[Ints, Floats]:
        """Return a factor's targets and the value of each in every outcome."""
        distinct = {id(outcome.targets): outcome.targets for outcome in factor.outcomes}
        targets = np.unique(np.concatenate(list(distinct.values())))
        self._claim(targets, factor.line)
        positions = {key: np.searchsorted(targets, own) for key, own in distinct.items()}
        defaults = self.defaults[targets]
        values = np.empty((len(factor.outcomes), len(targets)))
        for row, outcome in zip(values, factor.outcomes, strict=True):
            row[:] = defaults if outcome.parent == ROOT else values[outcome.parent]
            row[positions[id(outcome.targets)]] = outcome.values
        return targets, values

    def _weights(self, factor: Discrete) -> Floats:
        try:
            weights, warning = scaled_probabilities([o.probability for o in factor.outcomes], factor.label)
        except InputError as error:
            raise self.source.error(factor.line, str(error)) from None
        if warning:
            self.rescaled.append((factor.line, warning))
        return weights

    def _revealed(self, stated: int | None, targets: Ints) -> int:
        """Return the stage at which a factor becomes known: the stated one, or else its first entry's."""
        if not len(targets):
            return stated or 1
        first = targets[self.target_stage[targets].argmin()]
        stage = int(self.target_stage[first])
        if stage < (stated or 1):
            raise self._too_early(first, self.targets.lines[first], stated or 1)
        return stated or stage

    def _tree(self, factor: Discrete, targets: Ints, values: Floats) -> Ints:
        """Label each node by the first scenario that passes through it."""
        count, stages = len(factor.outcomes), len(self.period_names)
        tree = np.empty((count, stages), dtype=np.int64)
        trunk = np.full(stages, -1)
        for number, outcome in enumerate(factor.outcomes):
            shared = slice(outcome.branch)
            if outcome.parent == ROOT:
                trunk[shared] = np.where(trunk[shared] < 0, number, trunk[shared])
            tree[number] = number
            tree[number, shared] = (trunk if outcome.parent == ROOT else tree[outcome.parent])[shared]
        for stage in range(stages):
            here = np.flatnonzero(self.target_stage[targets] == stage)
            own = values[:, here]
            for number, at in np.argwhere(own != own[tree[:, stage]]):
                outcome = factor.outcomes[number]
                raise self._too_early(targets[here[at]], outcome.line, outcome.branch)
        return tree

    def _too_early(self, target: int, line: int, known: int) -> InputError:
        own, later = self.period_names[self.target_stage[target]], self.period_names[known]
        cause = f"{self.targets.label(target)} belongs to period {own} but is not known until {later}."
        return self.source.error(line, f"{cause} Check the periods here and in the time file.")

    def _converted(self, target: int, values: Floats) -> Iterator[tuple[Place, Floats]]:
        """Yield the entries that a target sets, each with its values."""
        what, row, column = self.targets.places[target]
        left_constant = self.core.left_constants.get(row, 0.0)
        if what == "rhs":
            rhs, sense = self.core.rhs[row], self.core.senses[row]
            if max(abs(rhs), np.abs(values).max()) < INFINITE:
                yield (Kind.SHIFT, row, -1), values - rhs
            elif sense == "E" or row in self.core.ranges or row in self.ranged:
                raise self.source.error(
                    self.targets.lines[target], f"{self.targets.label(target)} must be finite."
                )
            else:
                kind = Kind.ROW_UPPER if sense == "L" else Kind.ROW_LOWER
                yield (kind, row, -1), with_infinities(values - left_constant)
        elif what == "range":
            below, above = range_sides(self.core.senses[row], values)
            side = self.core.rhs[row] - left_constant
            yield (Kind.ROW_LOWER, row, -1), with_infinities(side + below)
            yield (Kind.ROW_UPPER, row, -1), with_infinities(side + above)
        elif what == "constant":
            yield (Kind.OFFSET, -1, -1), -values
        else:
            bound = what in ("lower", "upper")
            yield (Kind[what.upper()], row, column), with_infinities(values) if bound else values
