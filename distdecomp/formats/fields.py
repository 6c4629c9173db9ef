"""One line of an MPS, time or stoch file: its fields, its remark and its numbers."""

import math
from collections.abc import Callable

FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 39), (39, 47), (49, None))
FIXED_GAPS = (0, 3, 12, 13, 22, 23, 38, 47, 48)


def fixed_fields(line: str) -> list[str]:
    if "\t" in line or any(line[gap : gap + 1].strip() for gap in FIXED_GAPS):
        return line.split()
    fields = [field for start, end in FIXED_FIELDS if (field := line[start:end].strip())]
    return fields if len(fields) > 1 else line.split()


def before_remark(fields: list[str], is_remark: Callable[[list[str], int], bool]) -> list[str]:
    """Drop a remark. A lone $ always opens one."""
    for at, field in enumerate(fields):
        if field == "$" or (field[0] == "$" and is_remark(fields, at)):
            return fields[:at]
    return fields


def follows_a_number(fields: list[str], at: int) -> bool:
    return at > 2 and is_number(fields[at - 1]) and not is_last_pair(fields, at)


def is_last_pair(fields: list[str], at: int) -> bool:
    """Tell whether only a number follows a field, which is then a name, even if misspelt."""
    return len(fields) == at + 2 and is_number(fields[-1])


def is_number(word: str) -> bool:
    return not math.isnan(fortran(word))


def fortran(word: str) -> float:
    """Return the value of a number whose exponent may be written with D, or NaN for any other word."""
    try:
        return float(word.upper().replace("D", "E"))
    except ValueError:
        return math.nan
