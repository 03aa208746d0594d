"""Turns an atom's own text into LaTeX, so that no atom needs a second spelling."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

from pseudoopt.forms import printing

_MARK = "\0{}\0"  # stands for an argument
_MARKED = re.compile("\0(\\d+)\0")
_NORM = r"\left\lVert #0 \right\rVert"
_NOTATION = {
    "#0 + #1": "#0 + #1",
    "#0 - #1": "#0 - #1",
    "-#0": "-#0",
    "#0 * #1": r"#0 \cdot #1",
    "#0 @ #1": r"#0 \, #1",
    "#0 / #1": r"\frac{#0}{#1}",
    "#0.T": r"{#0}^\top",
    "sqrt(#0)": r"\sqrt{#0}",
    "square(#0)": r"\left(#0\right)^2",
    "abs(#0)": r"\left\lvert #0 \right\rvert",
    "sum(#0)": r"\sum\left(#0\right)",
    "norm(#0)": _NORM + "_2",
    "norm1(#0)": _NORM + "_1",
    "norm_inf(#0)": _NORM + r"_\infty",
    "sum_squares(#0)": _NORM + "_2^2",
    "quad_form(#0, #1)": r"{#0}^\top #1 \, #0",
    "#0 == #1": "#0 = #1",
    "#0 <= #1": r"#0 \le #1",
    "#0 >= #1": r"#0 \ge #1",
    "#0 >> #1": r"#0 \succeq #1",
}
_GREEK = re.compile(
    "alpha|beta|epsilon|zeta|eta|kappa|mu|nu|rho|tau|chi|"
    "[Gg]amma|[Dd]elta|[Tt]heta|[Ll]ambda|[Xx]i|[Pp]i|[Ss]igma|[Pp]hi|[Pp]si|[Oo]mega"
)
_SYMBOLS = {
    "\\": r"\backslash ",
    "^": r"\hat{\,}",
    "~": r"\sim ",
    "<": r"\lt ",
    ">": r"\gt ",
    "×": r"\times ",
    "…": r"\dots ",
    "`": "'",
    " ": r"\ ",
} | {special: "\\" + special for special in "{}$&#%_"}


def render(expression: Any) -> str:
    return printing.render(expression, _Latex)


def from_template(template: str, shown: Sequence[Any]) -> str:
    """A constraint's text, whose arguments are expressions or plain values."""
    parts = [render(part) if hasattr(part, "args") else _upright(str(part)) for part in shown]
    marked = template.format(*map(_MARK.format, range(len(parts))))
    return _filled(_NOTATION.get(_MARKED.sub(r"#\1", marked)) or _spelled_out(marked), parts)


class _Latex(printing.Style):
    ellipsis = r"\dots"

    @staticmethod
    def leaf(name: str) -> str:
        if number := re.fullmatch(r"(-?[\d.]+)(?:e\+?(-?)0*(\d+))?", name):
            return number[1] + (rf" \cdot 10^{{{number[2]}{number[3]}}}" if number[3] else "")
        if _GREEK.fullmatch(name):
            return rf"{{\{name}}}"
        return name if re.fullmatch("[A-Za-z]", name) else _upright(name)

    @staticmethod
    def enclosed(text: str) -> str:
        return rf"\left({text}\right)"

    @staticmethod
    def operand_precedence(atom: Any, index: int) -> int:
        if atom.name == "quad_form":
            return printing.ATOMIC
        return printing.SUM if atom.name == "/" else atom.operand_precedence(index)

    @staticmethod
    def call(atom: Any, args: Sequence[Any], parts: list[str]) -> str:
        marked = atom.format([_MARK.format(index) for index in range(len(parts))])
        pattern = _MARKED.sub(r"#\1", marked)
        if pattern == "#0 @ #1" and args[0].ndim == 1:
            return _filled(r"{#0}^\top #1", parts)
        if power := re.fullmatch(r"#0 \*\* (.+)", pattern):
            return _filled(f"{{#0}}^{{{power[1]}}}", parts)
        if index := re.fullmatch(r"#0\[([-\d:, ]+)\]", pattern):
            return _filled(f"{{#0}}_{{{index[1]}}}", parts)
        return _filled(_NOTATION.get(pattern) or _spelled_out(marked), parts)


def _spelled_out(marked: str) -> str:
    pieces = _MARKED.split(marked)
    return "".join(f"#{{{p}}}" if i % 2 else p and _upright(p) for i, p in enumerate(pieces))


def _filled(notation: str, parts: list[str]) -> str:
    return re.sub(r"(?<!\\)#(?:(\d)|\{(\d+)\})", lambda at: parts[int(at[1] or at[2])], notation)


def _upright(text: str) -> str:
    """Whatever a user's name holds, it can neither end the formula nor start a command or a tag."""
    escaped = (_SYMBOLS.get(letter, letter) if letter.isprintable() else r"\ " for letter in text)
    return rf"\mathrm{{{''.join(escaped)}}}"
