"""How an LP file begins. It stands apart, so that reading an MPS file loads no LP reader."""

import re

SENSE = r"m(?:in|ax)(?:imi[sz]e|imum)?"
COMMENT = re.compile(r"\\\*(?:[^\n]*\*\\|[^\\]*\*\\)|\\[^\n]*")
_OPENING = re.compile(rf"(?:\s++|{COMMENT.pattern})*+{SENSE}[\s:]", re.IGNORECASE)


def is_lp(text: str) -> bool:
    """Tell whether a text begins as an LP file does."""
    return bool(_OPENING.match(text))
