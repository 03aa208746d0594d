"""Looks far along rays, to tell a minimum from a plateau, an asymptote or a fall without end."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pseudoopt.arrays import EPS, Array, largest

# Lengths of step, as multiples of the point's size. The last are evenly spaced in their logarithms.
_STRIDES = 10.0 ** np.concatenate([np.arange(-3, 20), np.arange(20, 101, 10)])
_MAX_AXES = 30


class Spot(NamedTuple):
    x: Array
    value: float


class Sighting(NamedTuple):
    """The best spot seen, and whether the values fell without end."""

    best: Spot
    is_bottomless: bool = False


class Horizon:
    """`place` takes any vector to a feasible spot near it, or to one whose value is NaN."""

    def __init__(self, place: Callable[[Array], Spot], trail: Sequence[Array]) -> None:
        self._place, self._trail = place, trail  # earlier points, the start first

    def look_around(self, here: Spot, downhill: Array | None = None) -> Sighting:
        """Take steps of every length, along the way so far, downhill, and along the axes."""
        best, size = here, largest(here.x) or 1.0
        directions = [*self._headings(here), *([] if downhill is None else [downhill])]
        if here.x.size <= _MAX_AXES:
            directions += [*np.eye(here.x.size), *-np.eye(here.x.size)]
        for direction in filter(np.any, directions):
            seen = self._follow(here, direction * (size / largest(direction)))
            if seen.is_bottomless:
                return seen
            best = min(best, seen.best, key=lambda spot: spot.value)
        # A descent can overshoot to where all slopes vanish.
        reach = largest(self._trail[0]) or 1.0
        for share in 0.1 ** np.arange(1, min(math.log10(size / reach) + 2, 40)):
            inward = self._place(share * here.x)
            if inward.value < best.value and self._is_real_gain(here, inward):
                best = inward
        return Sighting(best)

    def _headings(self, here: Spot) -> Iterator[Array]:
        for heading in (*(here.x - earlier for earlier in self._trail[::-1]), here.x):
            if heading.any():
                # The entries that have settled would spoil a long step.
                for cutoff in (1e-2, 1e-6):
                    kept = np.where(np.abs(heading) > cutoff * largest(heading), heading, 0.0)
                    yield kept
                    if np.array_equal(kept, heading):
                        break

    def _follow(self, here: Spot, direction: Array) -> Sighting:
        spots, best = [here], here
        for stride in _STRIDES:
            spot = self._place(here.x + stride * direction)
            if spot.value == -math.inf and best is not here:
                return Sighting(best, True)
            has_moved = largest(spot.x - spots[-1].x) > 1e-9 * stride * largest(direction)
            if not (has_moved and spot.value <= best.value + 1e-12 * abs(best.value)):
                return Sighting(best)
            spots.append(spot)
            if -math.inf < spot.value < best.value and self._is_real_gain(best, spot):
                best = spot
        earlier, later = np.diff([spot.value for spot in spots[-3:]])
        return Sighting(best, best is spots[-1] and later <= 0.5 * earlier < 0)

    def _is_real_gain(self, old: Spot, new: Spot) -> bool:
        """Far out, rounding alone can lower a value. A real gain dwarfs a jiggle of the digits."""
        gain = old.value - new.value
        if gain <= 100 * EPS * abs(old.value):
            return False
        jiggles = 1 + 8 * EPS * np.random.default_rng(0).uniform(-1, 1, (3, new.x.size))
        changes = [abs(self._place(new.x * jiggle).value - new.value) for jiggle in jiggles]
        return not gain <= 30 * max(changes)

    def runs_off(self, here: Spot) -> bool:
        """Whether the value is only approached, along a ray on which it never stops falling."""
        start = self._place(self._trail[0])
        size, reach = largest(here.x), largest(start.x) or 1.0
        scale = max(abs(here.value), min(abs(start.value - here.value), 1e12 * abs(here.value)))
        if size > 100 * reach:
            nearer = self._place(here.x * (reach / size))
            if nearer.value <= here.value + 1e-13 * scale:
                return False  # the function ignores the point's size
        travel = max(largest(here.x - start.x), size)
        for heading in self._headings(here):
            heading = heading * (travel / largest(heading))
            if self._is_level_ahead(here, heading, scale) and self._has_long_tail(here, heading):
                return True
        return False

    def _is_level_ahead(self, here: Spot, heading: Array, scale: float) -> bool:
        for stride in (1.0, 30.0, 1000.0):
            ahead = self._place(here.x + stride * heading)
            is_open = largest(ahead.x - here.x) > 0.1 * stride * largest(heading)
            if not (is_open and ahead.value <= here.value + 1e-9 * scale):
                return False
        return True

    def _has_long_tail(self, here: Spot, heading: Array) -> bool:
        """Whether each thousandfold gain on the way here took about as far again.

        Near a minimum that is attained, such as that of pos(1 − x)², those distances collapse.
        """

        def rise(back: float) -> float:
            value = self._place(here.x - back * heading).value
            return math.inf if math.isnan(value) else value - here.value

        least = max(1e-7 * abs(here.value), 1e-290)
        back = next((back for back in (0.5, 1.0, 10.0, 1e3) if rise(back) > least), None)
        if back is None:
            return False
        top = min(rise(back), max(1e9 * abs(here.value), 1e-200))
        crossings = []
        for level in (1e-2 * top, 1e-5 * top, 1e-8 * top):
            near, far = 0.0, back
            for _ in range(55):
                middle = (near + far) / 2
                near, far = (near, middle) if rise(middle) > level else (middle, far)
            crossings.append(far)
        first, second = -np.diff(crossings)
        # A wall that the set puts right behind the point is no tail.
        return bool(second >= 0.5 * first and (first > 1e-9 or crossings[0] > 0.99))
