"""Writes an expression as text of bounded length, however large its tree."""

from __future__ import annotations

from typing import Any

SUM, PRODUCT, POWER, ATOMIC = range(4)

_MAX_NODES = 60
_MAX_DEPTH = 14


def render(expression: Any) -> str:
    remaining = _MAX_NODES

    def write(node: Any, depth: int, at_least: int) -> str:
        nonlocal remaining
        if not node.args:
            return node.name()
        remaining -= 1
        if remaining < 0 or depth > _MAX_DEPTH:
            return "…"
        args = node.atom.shown(node.args)
        shown = args if len(args) <= 6 else args[:4]
        parts = [
            write(arg, depth + 1, node.atom.operand_precedence(i)) for i, arg in enumerate(shown)
        ]
        text = node.atom.format(parts if shown is args else [*parts, "…"])
        return f"({text})" if node.atom.precedence < at_least else text

    return write(expression, 0, SUM)
