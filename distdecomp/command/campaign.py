"""A campaign: a file whose lines are sweeps."""

import os
import shlex
from pathlib import Path

import yaml

from distdecomp.command.arguments import Override, parse
from distdecomp.errors import InputError
from distdecomp.formats.text import read_text


def read_campaign(path: str) -> list[list[Override]]:
    """Return the overrides of each line under `runs`, after those that are `common` to all."""
    file = Path(os.path.expanduser(path))
    try:
        content = yaml.safe_load(read_text(file))
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        raise InputError.at(
            file, mark and mark.line + 1, f"is not YAML: {getattr(error, 'problem', error)}."
        ) from None
    content = content if isinstance(content, dict) else {}
    common, runs = content.get("common") or "", content.get("runs")
    lines = [common, *runs] if isinstance(runs, list) and runs else [None]
    if set(content) - {"common", "runs"} or not all(isinstance(line, str) for line in lines):
        cause = "a campaign has `runs`, a list of lines of key=value, and may have one such line as `common`."
        raise InputError.at(file, None, cause)
    try:
        return [parse(shlex.split(f"{common} {line}")).overrides for line in lines[1:]]
    except ValueError as error:
        raise InputError.at(file, None, str(error)) from None
