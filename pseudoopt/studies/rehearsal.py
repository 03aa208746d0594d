"""Tries a sweep's options on a tiny model, where only the options can be at fault."""

from __future__ import annotations

import copy
from collections.abc import Iterable
from typing import Any

import numpy as np

from pseudoopt.errors import ModelError
from pseudoopt.expressions.functions.linear import mean
from pseudoopt.expressions.functions.powers import square
from pseudoopt.expressions.leaves import Variable
from pseudoopt.expressions.objectives import Minimize
from pseudoopt.problem import Problem


def objections(choices: Iterable[dict[str, Any]]) -> list[ModelError | None]:
    """What a solve objects to in each choice, of a solver or of a method with its options."""
    return [_objection(choice) for choice in choices]


def _objection(choice: dict[str, Any]) -> ModelError | None:
    problem = _linear_program() if "solver" in choice else _least_squares()
    try:
        # A copy, since an option may be a random generator whose state the sweep depends on.
        problem._solve_quietly(max_iters=1, **copy.deepcopy(choice))
    except ModelError as error:
        return error
    except Exception:  # no verdict on the options: a point that fails so will report it
        return None
    return None


def _linear_program() -> Problem:
    """Every solver takes it."""
    x = Variable(2, nonneg=True)
    return Problem(Minimize(x[0] + x[1]), [x[0] + 2 * x[1] >= 1, 2 * x[0] + x[1] >= 1])


def _least_squares() -> Problem:
    """Every published method serves it, and has a step to take."""
    rows = np.array([[1.0, 0.0], [0.0, 1.0], [1.0, 1.0]])
    return Problem(Minimize(mean(square(rows @ Variable(2) - 1))))
