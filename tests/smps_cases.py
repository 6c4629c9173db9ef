"""A small model whose files the reader's tests vary."""

import numpy as np

from distdecomp.formats import read

CORE = """\
NAME          SHOP
ROWS
 N  COST
 L  BUDGET
 L  STOCK
 G  DEMAND
 E  WASTE
COLUMNS
    ORDER     COST      1              BUDGET    1
    ORDER     STOCK     -1
    SELL      STOCK     1              DEMAND    1
    SELL      WASTE     1
    RUSH      COST      3              DEMAND    1
    SPOIL     WASTE     -1
RHS
    RHS       BUDGET    10             DEMAND    4
BOUNDS
 UP BND       RUSH      20
ENDATA
"""
TIME = """\
TIME          SHOP
PERIODS
    ORDER     BUDGET    NOW
    SELL      STOCK     LATER
ENDATA
"""
THREE_PERIODS = TIME.replace("ENDATA", "    SPOIL     WASTE     LAST\nENDATA")
STOCH = """\
STOCH         SHOP
SCENARIOS     DISCRETE
 SC LOW       ROOT      0.25           LATER
    RHS       DEMAND    2
    RUSH      COST      5
 SC MID       ROOT      0.25           LATER
    RHS       DEMAND    3
    RUSH      COST      6
 SC HIGH      ROOT      0.5            LATER
    RHS       DEMAND    8
    RUSH      COST      7
ENDATA
"""


def write(folder, core=CORE, time=TIME, stoch=STOCH):
    folder.mkdir(exist_ok=True)
    for ending, text in (("cor", core), ("tim", time), ("sto", stoch)):
        (folder / f"shop.{ending}").write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder


def load(folder, samples=None, **files):
    return read(write(folder, **files), samples=samples)


def stoch(*lines):
    """Return a stoch file of these lines. Only headers start in the first column."""
    headers = ("INDEP", "BLOCKS", "SCENARIOS")
    return "\n".join(["STOCH", *(s if s.startswith(headers) else f" {s}" for s in lines), "ENDATA\n"])


def models(problem):
    return [
        problem.entries.apply(problem.core, row)
        for row in problem.distribution.values(np.arange(problem.distribution.count))
    ]


def numbers(problem):
    """Return everything about a problem except its names, in a form that compares with ==."""
    vectors = ("cost", "row_lower", "row_upper", "lower", "upper", "integer")
    return (
        [
            [m.matrix.toarray().tolist(), m.offset, *(getattr(m, v).tolist() for v in vectors)]
            for m in models(problem)
        ],
        problem.distribution.probabilities(np.arange(problem.distribution.count)).tolist(),
        problem.row_stage.tolist(),
        problem.column_stage.tolist(),
    )
