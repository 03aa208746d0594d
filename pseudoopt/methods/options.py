"""Checks on the options that the published methods take."""

from __future__ import annotations

import math
import numbers
from typing import Any

from pseudoopt.methods.interface import require


def is_finite_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and math.isfinite(value)


def require_positive(**options: Any) -> None:
    for name, value in options.items():
        require(is_finite_number(value) and value > 0, name, value, "a positive number")


def require_fraction(**options: Any) -> None:
    for name, value in options.items():
        require(is_finite_number(value) and 0 < value < 1, name, value, "between 0 and 1")
