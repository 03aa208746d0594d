"""HTML for notebooks. All text is escaped, and kept from the typesetter of mathematics."""

from __future__ import annotations

import html
from collections.abc import Iterable, Sequence

_CELL = 'style="text-align: left; padding-left: {}em; white-space: pre-wrap"'


def table(rows: Iterable[Sequence[str]]) -> str:
    """Two columns. A first cell is indented by its leading spaces, and is a heading with none."""
    lines = []
    for first, second in rows:
        text = first.lstrip(" ")
        tag, indent = "th" if text == first else "td", 0.5 + 0.6 * (len(first) - len(text))
        cells = (tag, f"{indent:g}", text), ("td", "0.5", second)
        lines.append("".join(f"<{t} {_CELL.format(i)}>{html.escape(c)}</{t}>" for t, i, c in cells))
    body = "".join(f"<tr>{line}</tr>" for line in lines)
    return f'<table class="tex2jax_ignore mathjax_ignore">{body}</table>'


class Explanation(str):
    """Text, which a notebook shows as a table of claims and their reasons."""

    def _repr_html_(self) -> str:
        return table(line.partition(": ")[::2] for line in self.splitlines())

    def _repr_pretty_(self, printer: object, cycle: bool) -> None:
        printer.text(str(self))  # type: ignore[attr-defined]
