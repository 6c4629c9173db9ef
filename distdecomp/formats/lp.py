"""One model from an LP or MPS file."""

import re
import tempfile
from bisect import bisect_left
from pathlib import Path

from distdecomp.errors import InputError
from distdecomp.formats.mps import read_mps
from distdecomp.formats.text import read_text
from distdecomp.problems.model import Model
from distdecomp.solvers.exchange import from_highspy, read_by_highs

ENDINGS = (".lp", ".mps")
_COMMENTS = r"(?:\s|\\[^\n]*\n)*"
_ROW_END = re.compile(r"[<>=][ \t]*[-+]?[ \t]*(?:[\d.]+(?:e[-+]?\d+)?|inf\w*)[ \t]*\n", re.IGNORECASE)


def ending(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def _read_lp(path: Path) -> Model:
    text = read_text(path)
    if not re.match(_COMMENTS + "(min|max)", text, re.IGNORECASE):
        line = text.count("\n", 0, re.match(_COMMENTS, text).end()) + 1  # type: ignore[union-attr]
        raise InputError.at(path, line, "an LP file begins with Minimize or Maximize.")
    if not re.search(rf"\bend\b{_COMMENTS}$", text[-2000:] + "\n", re.IGNORECASE):
        raise InputError.at(
            path, text.rstrip().count("\n") + 1, "the file is cut off: it has no End. Export it again."
        )
    with tempfile.TemporaryDirectory() as folder:

        def parsed(part: str) -> object:
            Path(folder, "model.lp").write_text(part, encoding="utf-8")
            return read_by_highs(f"{folder}/model.lp")

        if (found := parsed(text)) is None:  # HiGHS does not say where, so look for the first part that fails
            ends = [0, *(match.end() for match in _ROW_END.finditer(text))]
            good = ends[bisect_left(ends, True, 1, key=lambda end: parsed(f"{text[:end]}end\n") is None) - 1]
            rest = text[good : good + 2000].lstrip()
            line = text.count("\n", 0, text.index(rest, good)) + 1
            start = rest.splitlines()[0][:60]
            cause = f"the LP format is broken in what begins {start!r}, or it has SOS or quadratic rows."
            raise InputError.at(path, line, cause)
    try:
        return from_highspy(found)
    except InputError as error:
        raise InputError.at(path, None, str(error)) from None


def read_model(path: Path) -> tuple[Model, list[str]]:
    """Return a file's model, and any warnings."""
    if ending(path) == ".lp":
        return _read_lp(path), []
    core = read_mps(path)
    return core.model, core.source.warnings
