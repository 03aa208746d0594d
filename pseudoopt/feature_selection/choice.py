"""What a recipe is asked, and what it answers."""

from dataclasses import dataclass

import numpy as np

import pseudoopt as po
from pseudoopt.feature_selection.program import Count


@dataclass(frozen=True)
class Request:
    """The selector's parameters, as a recipe needs them."""

    places: Count
    """How many columns to choose besides the kept ones. It may be zero."""
    kept: np.ndarray
    limit: int
    """The most columns that may enter a program."""


@dataclass(frozen=True)
class Choice:
    """The answer of a recipe. Weights and relevance have an entry for every column."""

    picks: list[np.ndarray]
    """The columns that each program chose, best first."""
    results: list[po.Result]
    order: np.ndarray
    """Every column, best first. Only the order among those not kept, picked or set aside counts."""
    weights: np.ndarray
    relevance: np.ndarray
    copies: dict[int, int]
