"""Lets `minimize` take positional arguments in SciPy's order as well as in its own."""

from __future__ import annotations

import functools
from collections.abc import Callable, Collection, Sequence
from typing import Any, TypeVar

import numpy as np

_Returned = TypeVar("_Returned")

DIFFERENCE_NAMES = ("2-point", "3-point", "cs")

# Both come after `fun` and `x0`.
_OWN_ORDER = ("jac", "bounds", "constraints", "method")
_SCIPY_ORDER = (
    *("args", "method", "jac", "hess", "hessp"),
    *("bounds", "constraints", "tol", "callback", "options"),
)


def in_either_order(minimize: Callable[..., _Returned]) -> Callable[..., _Returned]:
    """The function's own order is used wherever the arguments make sense in it."""

    @functools.wraps(minimize)
    def reordering(*positional: Any, **keywords: Any) -> _Returned:
        first, rest = positional[:2], positional[2:]
        if _fits_own_order(rest, keywords):
            return minimize(*positional, **keywords)
        if len(rest) > len(_SCIPY_ORDER):
            raise TypeError(f"minimize takes at most {2 + len(_SCIPY_ORDER)} positional arguments.")
        return minimize(*first, **dict(zip(_SCIPY_ORDER, rest, strict=False)), **keywords)

    return reordering


def _fits_own_order(values: Sequence[Any], keywords: Collection[str]) -> bool:
    given = dict(zip(_OWN_ORDER, values, strict=False))
    if len(values) > len(_OWN_ORDER) or any(name in keywords for name in given):
        return False
    jac, bounds, constraints, method = map(given.get, _OWN_ORDER)
    return (
        (jac is None or _names_a_derivative(jac) or isinstance(jac, tuple))  # a tuple is `args`
        and not isinstance(bounds, str)
        and not _names_a_derivative(constraints)
        and (method is None or (isinstance(method, str) and method not in DIFFERENCE_NAMES))
    )


def _names_a_derivative(value: Any) -> bool:
    return callable(value) or isinstance(value, bool | np.bool_ | str)
