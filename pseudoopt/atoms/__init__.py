"""The atoms. Each states in one place all that the other layers need to know about it."""

# `atom` goes first: it brings in the expression classes, which look this package up lazily.
from pseudoopt.atoms import atom  # isort: skip
from pseudoopt.atoms import (
    arithmetic,
    catalogue,
    exponential,
    external,
    linear,
    means,
    norms,
    piecewise,
    powers,
    quadratic,
    steps,
    structure,
)

__all__ = [
    "arithmetic",
    "atom",
    "catalogue",
    "exponential",
    "external",
    "linear",
    "means",
    "norms",
    "piecewise",
    "powers",
    "quadratic",
    "steps",
    "structure",
]
