"""The only calls into Hydra. Its errors come out as input errors."""

import math
import os
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from typing import Any, cast

from hydra import compose, initialize_config_module
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString, RangeSweep
from hydra.core.utils import setup_globals
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from distdecomp.command.arguments import VERBATIM, Override, unquoted
from distdecomp.errors import InputError

_QUOTED_LETTERS = 60


def composed(overrides: Sequence[Override], groups: Collection[str], folder: str | None) -> dict[str, Any]:
    """Return the resolved configuration. `folder` holds the user's own configuration groups."""
    words = []
    if folder is not None:
        folder = os.path.abspath(os.path.expanduser(folder))
        if not os.path.isdir(folder):
            raise InputError.at(folder, None, "there is no such folder. Check --config-dir.")
        words.append(f"hydra.searchpath=[{_quoted(f'file://{folder}')}]")
    for override in overrides:
        key, text = override.key, override.text
        if key not in VERBATIM and sweep_size(override) > 1:
            raise InputError(f"{override} gives several values. Add -m to run each of them.")
        if override.prefix == "~" or key in groups or (folder and os.path.isdir(os.path.join(folder, key))):
            words.append(str(override))
        elif key in VERBATIM and text != "null":
            path = unquoted(text)
            if os.path.lexists(os.path.expanduser(path)):  # then "${" is part of a name
                path = re.sub(r"(\\*)\$\{", r"\1\1\\${", path)
            words.append(f"++{key}={_quoted(path)}")
        else:
            words.append(f"++{key}={text}")  # unknown keys are refused later, with a suggestion
    setup_globals()
    with _explained("The configuration"), initialize_config_module("distdecomp.conf", version_base="1.3"):
        config = OmegaConf.to_container(compose("config", words), resolve=True, throw_on_missing=True)
    return cast(dict[str, Any], config)


def sweep_size(override: Override) -> int:
    """Return how many values an override has.

    Those of a range are counted without being listed. Hydra's rounding may add one to a range of fractions.
    """
    with _explained(str(override)):
        given = _parsed(override).value()
    if not isinstance(given, RangeSweep):
        return len(sweep_values(override))
    numbers = (given.start, given.stop, given.step)
    if given.step == 0 or any(isinstance(own, float) and not math.isfinite(own) for own in numbers):
        raise InputError(f"{override} has no end. Give finite numbers, and a step that is not zero.")
    start, stop, step = (Fraction(str(own)) for own in numbers)
    if (size := math.ceil((stop - start) / step)) < 1:
        raise InputError(f"{override} gives no values.")
    return size


def sweep_values(override: Override) -> list[str]:
    """Return each value of a list or a range, or the one value of any other override."""
    with _explained(str(override)):
        parsed = _parsed(override)
        values = list(parsed.sweep_string_iterator()) if parsed.is_sweep_override() else [override.text]
    if not values:
        raise InputError(f"{override} gives no values.")
    return values


def _parsed(override: Override) -> Any:
    return OverridesParser.create().parse_overrides([str(override)])[0]


def _quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()


@contextmanager
def _explained(subject: str) -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise InputError(f"{subject[:_QUOTED_LETTERS]} cannot be read: it is nested too deeply.") from None
    except (HydraException, OmegaConfBaseException, YAMLError) as error:
        cause = re.split(r"\n\s*(?:See https|full_key|Config search path)", str(error).strip())[0]
        raise InputError(f"{subject} cannot be read: {' '.join(cause.split())}. See --help.") from None
