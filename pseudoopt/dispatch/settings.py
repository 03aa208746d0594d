"""The arguments of a solve, checked."""

from __future__ import annotations

import difflib
import numbers
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from pseudoopt.errors import ModelError
from pseudoopt.methods.catalogue import PUBLISHED
from pseudoopt.methods.interface import require
from pseudoopt.methods.options import require_fraction

CONIC_METHODS = ("dinkelbach", "bisection", "conic")

# CVXPY's switches between its own rule sets and compilers, none of which changes a meaning.
_WITHOUT_EFFECT = ("qcp", "gp", "ignore_dpp", "enforce_dpp", "canon_backend")


@dataclass
class Settings:
    method: str = "auto"
    tol: float = 1e-6
    max_iters: int | None = None
    time_limit: float | None = None
    callback: Callable[[Any], object] | None = None
    verbose: bool = False
    require_global: bool = False
    warm_start: bool = True
    solver: str | None = None
    global_search: bool = False
    options: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._check_method()
        self._check_options()
        require_fraction(tol=self.tol)
        for name, limit in (("max_iters", self.max_iters), ("time_limit", self.time_limit)):
            require(limit is None or (_is_number(limit) and limit >= 0), name, limit, "at least 0")
        is_callable = self.callback is None or callable(self.callback)
        require(is_callable, "callback", self.callback, "a function of one argument")
        is_flag = self.global_search in (True, False)
        require(is_flag, "global_search", self.global_search, "True or False")

    def _check_method(self) -> None:
        names = ["auto", *PUBLISHED, *CONIC_METHODS]
        self.method = "auto" if self.method is None else self.method
        if self.method not in names:
            close = difflib.get_close_matches(str(self.method).lower(), names, 1)
            hint = f"Did you mean {close[0]!r}? " if close else ""
            raise ModelError(
                f"The method {self.method!r} is unknown. {hint}Choose from {', '.join(names)}. "
                "One of CVXPY's solvers goes in solver=."
            )

    def _check_options(self) -> None:
        self.options = {k: v for k, v in self.options.items() if k not in _WITHOUT_EFFECT}
        allowed = PUBLISHED[self.method].options() if self.method in PUBLISHED else []
        for name in self.options:
            if name not in allowed:
                own = f"It takes {', '.join(allowed)}. " if allowed else ""
                raise ModelError(
                    f"The method {self.method!r} has no option {name!r}. {own}Every method takes "
                    "tol, max_iters, time_limit, callback, verbose, require_global and "
                    "global_search."
                )


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real)
