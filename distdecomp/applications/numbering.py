"""Find months and numbered nodes among a table's headings and row labels."""

import re
from collections.abc import Sequence
from difflib import get_close_matches

import numpy as np

from distdecomp.arrays import Ints
from distdecomp.formats.labels import MONTH, YEAR, is_index, is_remark, names_rows, plain, summary_word, words
from distdecomp.formats.sheet import Sheet

MONTHS = 12
# English first, then Portuguese, Spanish, French, German, Italian and Dutch, without accents.
_MONTH_NAMES = (
    "january janeiro enero janvier januar janner gennaio januari",
    "february fevereiro febrero fevrier februar febbraio februari",
    "march marco marzo mars marz maerz mrz maart mrt",
    "april abril avril aprile",
    "may maio mayo mai maggio mei",
    "june junho junio juin juni giugno",
    "july julho julio juillet juli luglio",
    "august agosto aout augustus",
    "september setembro septiembre septembre settembre",
    "october outubro octubre octobre oktober ottobre",
    "november novembro noviembre novembre",
    "december dezembro diciembre decembre dezember dicembre",
)
_ENGLISH = [names.split()[0].capitalize() for names in _MONTH_NAMES]
_SHORTEST_NAME = 3
_NODE_HEADING = re.compile(r"(?:(?:region|node|to|r|n|x)[\s_]*)?(\d+)(?:\.0)?(?:\s*[(\[].*[)\]])?")
_NODE = ("from", "to", "node", "region", "source", "origin")


def _month_named(label: str) -> int | None:
    """Return the month, from 0, whose name or its beginning is a word of the label."""
    found = {
        month
        for word in words(label)
        for month, names in enumerate(_MONTH_NAMES)
        if len(word) >= _SHORTEST_NAME and any(name.startswith(word) for name in names.split())
    }
    return found.pop() if len(found) == 1 else None


def _counted(labels: Sequence[str]) -> Ints | None:
    """Return each label's place, if one of their numbers counts them, as in 7, 7.0, M7 or 2024-07-01."""
    numbers = [[int(digits) for digits in re.findall(r"\d{1,9}", label)] for label in labels]
    for field in zip(*numbers, strict=False):
        places = np.array(field) - min(field)
        if len(set(field)) == len(labels) == places.max() + 1:
            return places
    return None


def _months_by_name(labels: Sequence[str]) -> Ints | None:
    """Return the month of each of twelve labels, if they name them all."""
    months = list(map(_month_named, labels))
    return np.array(months) if len(months) == MONTHS and set(months) == set(range(MONTHS)) else None


def _month_fault(labels: Sequence[str], what: str) -> str | None:
    """Return what speaks against taking labels that name only some months for January to December."""
    months = list(map(_month_named, labels))
    if all(month is None for month in months):
        return None
    in_place = len(labels) == MONTHS and all(month in (None, k) for k, month in enumerate(months))
    unknown = [k for k, month in enumerate(months) if month is None]
    if in_place and len(unknown) > 1:  # another language
        return None
    if in_place and get_close_matches(plain(labels[unknown[0]])[:3], [_ENGLISH[unknown[0]][:3].lower()]):
        return None
    for month, name in enumerate(_ENGLISH):
        if months.count(month) > 1:
            return f"there are {months.count(month)} {what}s for {name}. Keep one."
    return f"there is no {what} for {next(name for k, name in enumerate(_ENGLISH) if k not in months)}."


def _months_by_number(sheet: Sheet, candidates: list[int]) -> list[int] | None:
    """Return the columns headed 1 to 12 or 0 to 11, perhaps after a word, as in M1 or month_01."""
    families: dict[str, list[tuple[int, int]]] = {}
    for at in candidates:
        heading = plain(re.sub(r"\.0$", "", sheet.columns[at]))
        if match := re.fullmatch(r"(\D*|\d{4} )(\d{1,2})", heading):
            families.setdefault(match[1], []).append((int(match[2]), at))
    family = max(families.values(), key=len, default=[])
    numbers = [number for number, _ in family]
    if 2 * len(family) <= MONTHS:
        return None
    for number in numbers:
        if numbers.count(number) > 1:
            raise sheet.error(
                None, f"there are {numbers.count(number)} columns for month {number}. Keep one."
            )
    # A table saved with made-up headings, 0 to 12 or V1 to V13, numbers its column of years too.
    if len(family) == MONTHS + 1 or (len(family) == MONTHS and max(numbers) == MONTHS + 1):
        first = max(numbers) - MONTHS + 1
        if len(family) > MONTHS and not looks_like_years(sheet, min(family)[1]):
            raise sheet.error(
                None, f"there are {len(family)} numbered columns for {MONTHS} months. Remove one."
            )
    else:
        first = 0 if 0 in numbers and MONTHS not in numbers else 1
    for number in range(first, first + MONTHS):
        if number not in numbers:
            raise sheet.error(None, f"there is no column for month {number}.")
    return [dict(family)[number] for number in range(first, first + MONTHS)]


def looks_like_years(sheet: Sheet, at: int) -> bool:
    years = [re.fullmatch(r"(1[5-9]|2\d)\d\d(\.0|[-/]\d+)?", text) for text in sheet.texts(at)]
    return 2 * sum(map(bool, years)) > len(sheet)


def month_columns(sheet: Sheet) -> tuple[list[int], list[str]]:
    """Return the positions of the columns for January to December, and a warning if no heading told."""
    candidates = [
        at
        for at, heading in enumerate(sheet.columns)
        if _month_named(heading) is not None
        or not (names_rows(heading) or is_remark(heading) or summary_word(heading))
    ]
    named = [at for at in candidates if _month_named(sheet.columns[at]) is not None]
    if len(named) > MONTHS:  # beside "Mar", there may be "Mar flag" or "Sum Jan-Mar"
        named = [at for at in named if len(plain(sheet.columns[at]).split()) == 1] or named
    if (months := _months_by_name([sheet.columns[at] for at in named])) is not None:
        return [named[k] for k in np.argsort(months)], []
    if numbered := _months_by_number(sheet, candidates):
        return numbered, []
    if not named and not sheet.columns[0]:  # there may be no headings at all
        candidates = [at for at, heading in enumerate(sheet.columns) if at in candidates or not heading]
    numeric = [at for at in candidates if not sheet.holds_text(at)]
    if len(numeric) > MONTHS:
        years = [at for at in numeric if at not in named and looks_like_years(sheet, at)]
        numeric = [at for at in numeric if at not in (years or [0])[:1] or at in named]
    labels = [sheet.columns[at] for at in numeric]
    if fault := _month_fault(labels, "column"):
        raise sheet.error(None, fault)
    if len(numeric) != MONTHS or all(re.fullmatch(r"[\d.,]+", label) for label in labels):
        raise sheet.error(None, "a row for each year is needed, under the headings YEAR and JAN to DEC.")
    cause = (
        f"the columns from {labels[0] or numeric[0] + 1} on are taken for January to December by position."
    )
    return numeric, [sheet.warning(None, f"{cause} Head them JAN to DEC to be sure.")]


def node_columns(sheet: Sheet) -> dict[int, int]:
    """Return the position of each column that is headed by a node's number, as in 2 or region_2."""
    found: dict[int, int] = {}
    for at, heading in enumerate(sheet.columns):
        if match := _NODE_HEADING.fullmatch(heading.strip().lower()):
            if int(match[1]) in found:
                raise sheet.error(None, f"there are several columns named {int(match[1])}. Keep one.")
            found[int(match[1])] = at
    return found


def _places(sheet: Sheet, at: int, *, months: bool) -> Ints | None:
    labels = sheet.texts(at)
    named = _months_by_name(labels) if months else None
    return _counted(labels) if named is None else named


def _in_file_order(sheet: Sheet, at: int, *, months: bool) -> list[str]:
    """Return a warning that a column's labels do not tell the rows' order. Refuse labels that are faulty."""
    labels, heading = sheet.texts(at), sheet.columns[at] or at + 1
    if months and (fault := _month_fault(labels, "row")):
        raise sheet.error(None, fault)
    if not sheet.holds_text(at) or all(re.search(r"\d", label) for label in labels):
        raise sheet.error(None, f"the rows' numbers in column {heading} repeat or leave one out.")
    order = "January to December" if months else "the nodes from 0"
    return [sheet.warning(None, f"column {heading} does not number the rows, so they are taken as {order}.")]


def row_order(sheet: Sheet, spare: list[int], *, months: bool) -> tuple[Ints, int | None, list[str]]:
    """Return the rows in the order of their months or nodes, the column of labels, and any warning.

    The labels are in one of the `spare` columns. Its heading tells which, or else its contents.
    """
    spare = [at for at in spare if not sheet.is_empty(at) and not summary_word(sheet.columns[at])]
    spare = [at for at in spare if plain(sheet.columns[at]) not in YEAR]
    headed = [at for at in spare if set(words(sheet.columns[at])) & set(MONTH if months else _NODE)]
    named = [at for at in spare if months and 2 * _count_months(sheet.texts(at)) > MONTHS]
    usable = {at: places for at in spare if (places := _places(sheet, at, months=months)) is not None}
    labelled = [at for at in spare if at == 0 or is_index(sheet.columns[at]) or at in usable]
    labelled = [at for at in labelled if not is_remark(sheet.columns[at])]
    for group in (named, headed, labelled):
        if found := [at for at in group if at in usable]:
            for other in (at for at in found if (usable[at] != usable[found[0]]).any()):
                first, second = (sheet.columns[at] or at + 1 for at in (found[0], other))
                raise sheet.error(
                    None, f"the columns {first} and {second} order the rows differently. Keep one."
                )
            return np.argsort(usable[found[0]]), found[0], []
        if group and (months or not usable.keys() & set(labelled) or not sheet.holds_text(group[0])):
            return np.arange(len(sheet)), group[0], _in_file_order(sheet, group[0], months=months)
    return np.arange(len(sheet)), None, []


def _count_months(labels: Sequence[str]) -> int:
    return sum(_month_named(label) is not None for label in labels)
