"""The functions that users can call, and those behind the operators."""

from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

FUNCTIONS: dict[str, Callable[..., Any]] = {}
# An operator builds a subclass of `Expression`, which therefore looks it up here.
OPERATORS: dict[str, Callable[..., Any]] = {}


def listed(function: Function) -> Function:
    """Enter an atom in the catalogue, which the contract tests and NumPy's ufuncs consult."""
    FUNCTIONS[function.__name__] = function
    return function


def operator(function: Function) -> Function:
    OPERATORS[function.__name__] = function
    return function
