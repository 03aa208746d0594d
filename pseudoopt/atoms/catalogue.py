"""The list of atoms that users can call."""

from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

FUNCTIONS: dict[str, Callable[..., Any]] = {}


def listed(function: Function) -> Function:
    """Enter an atom in the catalogue, which the contract tests and NumPy's ufuncs consult."""
    FUNCTIONS[function.__name__] = function
    return function


def by_name(name: str) -> Callable[..., Any] | None:
    return FUNCTIONS.get(name)
