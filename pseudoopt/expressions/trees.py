"""Walks over expression trees, with no recursion and one visit to each shared subexpression."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from pseudoopt.expressions.expression import Expression


def walk(roots: Iterable[Expression]) -> list[Any]:
    """Every distinct subexpression, arguments first."""
    order, seen = [], set()
    stack = [(root, False) for root in roots][::-1]
    while stack:
        node, expanded = stack.pop()
        if expanded:
            order.append(node)
        elif id(node) not in seen:
            seen.add(id(node))
            stack.append((node, True))
            stack.extend([(arg, False) for arg in node.args[::-1]])
    return order


def variables_in(nodes: Iterable[Expression]) -> list[Any]:
    return [node for node in nodes if node.has_variables and not node.args]


def parameters_in(nodes: Iterable[Expression]) -> list[Any]:
    return [node for node in nodes if node.has_parameters and not node.args]


def evaluate(root: Expression) -> Any:
    values: dict[int, Any] = {}
    with np.errstate(all="ignore"):
        for node in walk([root]):
            if node.args:
                value = node.atom.evaluate(node, *[values[id(arg)] for arg in node.args])
            elif (value := node.stored) is None:
                return None
            values[id(node)] = value
    result = values[id(root)]
    return result if root.shape else np.float64(result)
