"""Tangents in place of cones, for the atoms that no cone can express."""

from __future__ import annotations

import numpy as np

from pseudoopt.arrays import Array
from pseudoopt.forms.intervals import Interval

# They crowd around the expected answer, so each solve from the last one's answer gains digits.
_STEPS = 2.0 ** np.concatenate([np.arange(-18, -8, 2), np.arange(-8, 3), [4, 7]])
_OFFSETS = np.concatenate([[0.0], _STEPS, -_STEPS])


def touching_points(near: Array, size: Array, reach: Interval) -> Array:
    """A row of points for each entry of `near`, with that entry first, and all within `reach`."""
    lo, hi = (end[:, None] for end in reach)
    centre = np.clip(near[:, None], lo, hi)
    steps = np.minimum(np.maximum(size[:, None], np.abs(centre)), hi - lo) * _OFFSETS
    # A step past an end closes in on it instead, since the slope can be infinite there.
    room = np.where(steps > 0, hi - centre, centre - lo)
    shares = np.abs(steps) / room
    return centre + np.where(shares > 0.5, np.sign(steps) * room * (1 - 0.25 / shares), steps)
