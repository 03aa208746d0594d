"""Long steps from a point where a local method stopped, to get off a saddle or a plateau."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from pseudoopt.arrays import Array, largest
from pseudoopt.dispatch.directions import offer_direction
from pseudoopt.dispatch.search import Search

_STRIDES = 10.0 ** np.arange(-3, 10)  # multiples of the point's size
_MAX_AXES = 30

Placement = Callable[
    [Array], tuple[Array, float]
]  # to a feasible point nearby and its value, or NaN


def better_point(
    search: Search, place: Placement, x: Array, value: float, start: Array
) -> Array | None:
    """The best point seen, if it is clearly better. A way that never stops falling is offered."""
    best, least = None, value - 1e-9 * abs(value)
    for direction in _directions(x, start):
        direction = direction * ((largest(x) or 1.0) / largest(direction))
        last, last_value = x, value
        for stride in _STRIDES:
            search.budget.check_time()
            trial, trial_value = place(x + stride * direction)
            if trial_value == -np.inf or not trial_value <= last_value + 1e-12 * abs(last_value):
                break
            if largest(trial - last) <= 1e-9 * stride * largest(direction):
                break
            last, last_value = trial, trial_value
            if last_value < least:
                best, least = last, last_value - 1e-9 * abs(last_value)
        is_endless = last_value < value and (stride == _STRIDES[-1] or trial_value == -np.inf)
        if is_endless and offer_direction(search, last - x) is not None:
            return last
    # A descent can overshoot to where all slopes vanish.
    decades = np.log10(largest(x) / (largest(start) or 1.0)) + 2
    for share in 0.1 ** np.arange(1, np.clip(decades, 1, 40)):
        trial, trial_value = place(share * x)
        if trial_value < least:
            best, least = trial, trial_value
    return best


def _directions(x: Array, start: Array) -> Iterator[Array]:
    yield from filter(np.any, (x - start, x))
    if x.size <= _MAX_AXES:
        yield from (*np.eye(x.size), *-np.eye(x.size))
    random = np.random.default_rng(0).standard_normal((4, x.size))
    yield from (*random, *-random)
