"""The stoch file of SMPS, read into independent factors whose values are still in the file's terms."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from distdecomp.arrays import Floats, Ints
from distdecomp.formats.core import Core
from distdecomp.formats.fields import is_number
from distdecomp.formats.periods import Periods
from distdecomp.formats.sections import Names, Section, Source
from distdecomp.formats.targets import Targets
from distdecomp.formats.text import read_text
from distdecomp.problems.uncertainty.continuous import FAMILIES

MODES = ("REPLACE", "ADD", "MULTIPLY")
LAWS = {
    "NORMAL": "normal",
    "UNIFORM": "uniform",
    "GAMMA": "gamma",
    "BETA": "beta",
    "LOGNORM": "lognormal",
    "LOGNORMAL": "lognormal",
}
ROOT = -1
_HEAD_FIELDS = {"BL": 4, "SC": 5}  # of the line that opens an outcome, before any remark
_Data = Iterator[tuple[Ints, Floats]]  # the targets and values of one outcome after another


@dataclass(frozen=True, eq=False)
class Outcome:
    """Values for some targets. The others keep those of outcome `parent`, or of the core."""

    line: int
    probability: float
    targets: Ints
    values: Floats
    parent: int = ROOT
    branch: int = 1


@dataclass(eq=False)
class Discrete:
    """An INDEP entry, a block, or the scenarios, which alone have `names`."""

    label: str
    line: int
    stage: int | None
    outcomes: list[Outcome] = field(default_factory=list)
    names: Names[int] = field(default_factory=lambda: Names[int]("earlier scenario"))


@dataclass(frozen=True, eq=False)
class Drawn:
    """An INDEP entry whose value is ``shift + scale * x``, where x follows a continuous distribution."""

    line: int
    stage: int | None
    targets: Ints
    family: str
    parameters: tuple[float, float]
    scale: Floats
    shift: Floats


@dataclass(frozen=True, eq=False)
class Stoch:
    source: Source
    targets: Targets
    factors: list[Discrete | Drawn]


def _is_head_remark(code: str, fields: list[str], at: int) -> bool:
    """Tell whether a field like $note, on a line that opens with `code`, begins a remark."""
    return at >= _HEAD_FIELDS[code] or is_number(fields[at - 1])


def read_stoch(path: Path, core: Core, periods: Periods) -> Stoch:
    source = Source(path, read_text(path), "stoch", ("INDEP", "BLOCKS", "SCENARIOS"), core.starred_names)
    return source.parse(lambda source: _Parser(source, core, periods).stoch())


class _Parser:
    def __init__(self, source: Source, core: Core, periods: Periods) -> None:
        self.source = source
        self.stages = periods.stages
        self.targets = Targets(source, core)
        self.discrete: dict[object, Discrete] = {}
        self.drawn: list[Drawn] = []
        self.mode = "REPLACE"
        self.latest: Discrete | None = None

    def stoch(self) -> Stoch:
        for section in self.source.sections:
            distribution = self._read_header(section)
            if section.keyword == "INDEP":
                self._independent(section, distribution)
            elif section.keyword == "BLOCKS":
                self._blocks(section)
            else:
                self._scenarios(section)
        if not self.source.ended:
            self._check_complete()
        factors: list[Discrete | Drawn] = [*self.discrete.values(), *self.drawn]
        return Stoch(self.source, self.targets, sorted(factors, key=lambda factor: factor.line))

    def _read_header(self, section: Section) -> str:
        distribution, self.mode = "DISCRETE", "REPLACE"
        distributions = ["DISCRETE", *LAWS] if section.keyword == "INDEP" else ["DISCRETE"]
        for word in map(str.upper, section.words):
            if word in MODES:
                self.mode = word
            elif word in distributions:
                distribution = word
            else:
                cause = (
                    f"{section.keyword} {word} is not supported, only {', '.join([*distributions, *MODES])}."
                )
                raise self.source.error(section.line, cause)
        return distribution

    def _independent(self, section: Section, distribution: str) -> None:
        source = self.source
        for line, fields in source.lines(section.body, section.line):
            count = self.targets.name_count(fields)
            rest = fields[count:]
            if len(rest) not in (2, 3):
                last = "a probability" if distribution == "DISCRETE" else "a second parameter"
                raise source.error(line, f"expected a column or RHS, a row, a value, a period and {last}.")
            found = self.targets.find(tuple(fields[:count]), line)
            value = source.number(rest[0], line)
            stage = self._stage(rest[1], line) if len(rest) == 3 else None
            if not found:
                continue
            if math.isinf(value):
                value = math.copysign(1e30, value)
            targets = np.array(found)
            if distribution == "DISCRETE":
                factor = self._factor(found, self.targets.label(found[0]), line, stage)
                values = self._combined(targets, np.full(len(found), value), line)
                factor.outcomes.append(Outcome(line, self._probability(rest[-1], line), targets, values))
            else:
                self._continuous(
                    line, stage, targets, LAWS[distribution], (value, source.number(rest[-1], line))
                )

    def _continuous(
        self, line: int, stage: int | None, targets: Ints, family: str, parameters: tuple[float, float]
    ) -> None:
        if not (np.isfinite(parameters).all() and FAMILIES[family].accepts(*parameters)):
            raise self.source.error(line, f"a {family} distribution takes {FAMILIES[family].parameters}.")
        shift = self._combined(targets, np.zeros(len(targets)), line)
        ones = np.ones(len(targets))
        scale = self._combined(targets, ones, line) if self.mode == "MULTIPLY" else ones
        self.drawn.append(Drawn(line, stage, targets, family, parameters, scale, shift))

    def _blocks(self, section: Section) -> None:
        for line, fields, data in self._outcomes(section, "BL"):
            if len(fields) not in (3, 4):
                raise self.source.error(line, "expected BL, a block's name, a period and a probability.")
            stage = self._stage(fields[2], line) if len(fields) == 4 else None
            block = self._factor((fields[1].upper(), stage), f"block {fields[1]}", line, stage)
            probability = self._probability(fields[-1], line)
            parent = 0 if block.outcomes else ROOT
            block.outcomes.append(Outcome(line, probability, *self._data(data, line), parent))

    def _scenarios(self, section: Section) -> None:
        source = self.source
        for line, fields, data in self._outcomes(section, "SC"):
            if len(fields) == 6 and is_number(fields[-1]):
                cause = f"SCIP's lower bound on a scenario's cost, {fields.pop()}, is not used."
                source.warn(line, f"{cause} The methods find their own.", "lower bound")
            if len(fields) != 5 and (len(fields) != 4 or len(self.stages) > 2):
                raise source.error(line, "expected SC, a name, a parent, a probability and a period.")
            factor = self._factor("SC", "the scenarios", line, None)
            name, parent_name = fields[1], fields[2].strip("'\"")
            if name in factor.names:
                raise source.error(line, f"scenario {name} is declared twice. Rename one.")
            from_root = parent_name.upper() == "ROOT" and parent_name not in factor.names
            parent = ROOT if from_root else factor.names.need(parent_name, source, line)
            branch = self._stage(fields[4], line) if len(fields) == 5 else None
            probability = self._probability(fields[3], line)
            factor.names[name] = len(factor.outcomes)
            factor.outcomes.append(Outcome(line, probability, *self._data(data, line), parent, branch or 1))

    def _outcomes(self, section: Section, code: str) -> Iterator[tuple[int, list[str], _Data]]:
        """Yield the number and fields of each line that opens with `code`, and the data, at its outcome.

        The data is read only when asked for, so that the first fault in the file is the one reported.
        """
        opening = re.compile(rf"\n([ \t]*+(?:{code}|{code.lower()}|{code.title()})[ \t][^\n]*)")
        before, *parts = opening.split(section.body)
        for line, _ in self.source.lines(before, section.line):
            raise self.source.error(line, f"expected a line that starts with {code} before any data.")
        line = section.line + before.count("\n") + 1
        opened: list[tuple[int, list[str], str]] = []
        for head, text in zip(parts[::2], parts[1::2], strict=True):
            _, fields = next(self.source.lines(head, line, partial(_is_head_remark, code)))
            if opened and self._is_data(fields):
                start, first, above = opened.pop()
                opened.append((start, first, f"{above}\n{head}{text}"))
            else:
                opened.append((line, fields, text))
            line += text.count("\n") + 1
        data = self.targets.outcomes([text for _, _, text in opened], [line for line, _, _ in opened])
        yield from ((line, fields, data) for line, fields, _ in opened)

    def _is_data(self, fields: list[str]) -> bool:
        """Tell whether a line belongs to a column that happens to be named SC or BL."""
        core = self.targets.core
        return fields[0] in core.columns and len(fields) in (3, 5) and fields[1] in core.rows

    def _data(self, data: _Data, line: int) -> tuple[Ints, Floats]:
        targets, values = next(data)
        return targets, self._combined(targets, values, line)

    def _combined(self, targets: Ints, values: Floats, line: int) -> Floats:
        if self.mode == "REPLACE":
            return values
        defaults = np.array([self.targets.defaults[target] for target in targets.tolist()])
        for target in targets[np.isinf(defaults)]:
            cause = f"{self.mode} needs a finite core value for {self.targets.label(target)}."
            raise self.source.error(line, f"{cause} Give one, or use REPLACE.")
        return defaults + values if self.mode == "ADD" else defaults * values

    def _factor(self, key: object, label: str, line: int, stage: int | None) -> Discrete:
        if key not in self.discrete:
            self.discrete[key] = Discrete(label, line, stage)
        self.latest = self.discrete[key]
        return self.latest

    def _stage(self, name: str, line: int) -> int:
        """Return a period's stage. With two periods there is only one that can be meant."""
        if len(self.stages) > 2 or self.stages.find(name) is not None:
            return self.stages.need(name, self.source, line)
        self.source.warn(line, f"the time file has no period {name}, so its second is used.", "period")
        return 1

    def _probability(self, word: str, line: int) -> float:
        probability = self.source.number(word, line)
        if not 0 <= probability <= 1.02:
            raise self.source.error(line, f"a probability must lie between 0 and 1, not {word}.")
        return probability

    def _check_complete(self) -> None:
        """Look for signs that a file without ENDATA has lost its end."""
        if self.latest is None:
            if not self.drawn:
                raise self.source.cut_off("no random data")
            return
        *others, last = outcomes = self.latest.outcomes
        total = math.fsum(outcome.probability for outcome in outcomes)
        if 1 - total > max(0.5 * last.probability, 1e-6):
            raise self.source.cut_off(f"the probabilities of {self.latest.label} sum to {total:.6g}")
        size = len(last.targets)
        if (
            len(others) > 1
            and size < len(others[0].targets)
            and np.array_equal(last.targets, others[0].targets[:size])
            and all(np.array_equal(other.targets, others[0].targets) for other in others)
        ):
            raise self.source.cut_off("its last outcome stops short of the entries that all others list")
