"""Writes an expression as text of bounded length, however large its tree."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

SUM, PRODUCT, POWER, ATOMIC = range(4)

_MAX_NODES = 60
_MAX_DEPTH = 14


class Style:
    """Python's own spelling."""

    ellipsis = "…"

    @staticmethod
    def leaf(name: str) -> str:
        return name

    @staticmethod
    def enclosed(text: str) -> str:
        return f"({text})"

    @staticmethod
    def operand_precedence(atom: Any, index: int) -> int:
        return atom.operand_precedence(index)

    @staticmethod
    def call(atom: Any, args: Sequence[Any], parts: list[str]) -> str:
        return atom.format(parts)


def render(expression: Any, style: type[Style] = Style) -> str:
    remaining = _MAX_NODES

    def write(node: Any, depth: int, at_least: int) -> str:
        nonlocal remaining
        if not node.args:
            return style.leaf(node.name())
        remaining -= 1
        if remaining < 0 or depth > _MAX_DEPTH:
            return style.ellipsis
        atom, args = node.atom, node.atom.shown(node.args)
        shown = args if len(args) <= 6 else args[:4]
        parts = [
            write(a, depth + 1, style.operand_precedence(atom, i)) for i, a in enumerate(shown)
        ]
        text = style.call(atom, args, parts if shown is args else [*parts, style.ellipsis])
        return style.enclosed(text) if atom.precedence < at_least else text

    return write(expression, 0, SUM)
