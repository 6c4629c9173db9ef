"""What the pages of HTML share. They have no scripts or links, and all text is escaped."""

from collections.abc import Iterable, Sequence
from html import escape

_STYLE = """
body{font:14px/1.4 system-ui,sans-serif;margin:24px auto;max-width:1340px;padding:0 16px;color:#222}
main{display:grid;grid-template-columns:repeat(auto-fit,minmax(min(520px,100%),1fr));gap:0 40px}
h1{font-size:22px;margin:0}h2{font-size:16px;border-bottom:1px solid #ccc}svg{max-width:100%}
table{border-collapse:collapse;width:100%}td,th{padding:1px 12px 1px 0;text-align:left;overflow-wrap:anywhere}
.bar{width:25%}.bar div{height:10px;background:#0072b2}.warning{background:#fff3cd;padding:6px}
.number,.grid td{white-space:nowrap}.grid{overflow-x:auto}.grid table{width:auto}
.grid td,.grid th{text-align:right;vertical-align:bottom;overflow-wrap:normal}"""


def page(title: str, body: str) -> bytes:
    """Return a whole page. `body` is HTML."""
    title = escape(title)
    head = f'<meta charset="utf-8"><meta name="viewport" content="width=device-width"><title>{title}</title>'
    text = f'<!doctype html><html lang="en">{head}<style>{_STYLE}</style><h1>{title}</h1>{body}</html>'
    return text.encode(errors="backslashreplace")


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def grid(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Return a table that scrolls sideways if it is too wide. A long heading breaks after its commas."""
    head = "".join(f"<th>{escape(heading).replace(',', ',<wbr>')}</th>" for heading in headings)
    lines = ["".join(f"<td>{escape(cell)}</td>" for cell in row) for row in rows]
    body = "".join(f"<tr>{line}</tr>" for line in [head, *lines])
    return f'<div class="grid"><table>{body}</table></div>'
