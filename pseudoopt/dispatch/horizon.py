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
_SCATTERED = 4


class Spot(NamedTuple):
    x: Array
    value: float


class Sighting(NamedTuple):
    """The best spot seen, and the ray to it if the values never rose along it."""

    best: Spot
    is_bottomless: bool = False
    ray: Sequence[Spot] = ()


class Horizon:
    """`place` takes any vector to a feasible spot near it, or to one whose value is NaN."""

    def __init__(
        self, place: Callable[[Array], Spot], trail: Sequence[Array], farthest: float = math.inf
    ) -> None:
        self._place, self._trail = place, trail  # earlier points, the start first
        self._strides = _STRIDES[: np.searchsorted(_STRIDES, farthest, side="right")]

    def look_around(self, here: Spot, downhill: Array | None = None) -> Sighting:
        """Take steps of every length, along the way so far, downhill, and along the axes."""
        best, size = here, largest(here.x) or 1.0
        ray: Sequence[Spot] = ()
        directions = [*self._headings(here), *([] if downhill is None else [downhill])]
        scattered = np.random.default_rng(0).standard_normal((_SCATTERED, here.x.size))
        directions += [*scattered, *-scattered]
        for direction in filter(np.any, directions):
            seen = self._follow(here, direction * (size / largest(direction)))
            if seen.is_bottomless:
                return seen
            if seen.best.value < best.value:
                best, ray = seen.best, seen.ray
        # A descent can overshoot to where all slopes vanish.
        reach = largest(self._trail[0]) or 1.0
        for share in 0.1 ** np.arange(1, min(math.log10(size / reach) + 2, 40)):
            inward = self._place(share * here.x)
            if inward.value < best.value and self._is_real_gain(here, inward):
                best, ray = inward, ()
        return Sighting(best, False, ray)

    def _headings(self, here: Spot) -> Iterator[Array]:
        for heading in (*(here.x - earlier for earlier in self._trail[::-1]), here.x):
            if heading.any():
                # The entries that have settled would spoil a long step.
                counts = {0}
                for cutoff in (0.2, 1e-2, 1e-6):
                    kept = np.where(np.abs(heading) > cutoff * largest(heading), heading, 0.0)
                    if np.count_nonzero(kept) not in counts:
                        counts.add(int(np.count_nonzero(kept)))
                        yield kept
        if here.x.size <= _MAX_AXES:
            yield from (*np.eye(here.x.size), *-np.eye(here.x.size))

    def _follow(self, here: Spot, direction: Array) -> Sighting:
        spots, best = [here], here
        for stride in self._strides:
            spot = self._place(here.x + stride * direction)
            if spot.value == -math.inf and best is not here:
                return Sighting(best, True)
            has_moved = largest(spot.x - spots[-1].x) > 1e-9 * stride * largest(direction)
            if not (has_moved and spot.value <= best.value + 1e-12 * abs(best.value)):
                return Sighting(best)
            spots.append(spot)
            if -math.inf < spot.value < best.value and self._is_real_gain(best, spot):
                best = spot
        if self._strides[-1] < 1e10:
            return Sighting(best)
        earlier, later = np.diff([spot.value for spot in spots[-3:]])
        return Sighting(best, best is spots[-1] and later <= 0.5 * earlier < 0, spots)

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
        fall = np.nan_to_num(abs(start.value - here.value), nan=1.0, posinf=1.0)
        slack = 1e-9 * abs(here.value) + min(1e-13 * fall, 1e-12, 1e6 * abs(here.value))
        nearer = self._place(here.x * min(reach / (size or 1.0), 1e-3))
        if largest(nearer.x) < 0.1 * size and nearer.value <= here.value + 1e-4 * slack:
            return False  # the function ignores the point's size
        scale = max(abs(here.value), fall)
        for heading in self._headings(here):
            heading = heading * ((size or 1.0) / largest(heading))
            if self._is_level_ahead(here, heading, slack) and self._has_tail(here, heading, scale):
                return True
        return False

    def _is_level_ahead(self, here: Spot, heading: Array, slack: float) -> bool:
        for stride in (1.0, 30.0, 1000.0):
            ahead = self._place(here.x + stride * heading)
            is_open = largest(ahead.x - here.x) > 0.1 * stride * largest(heading)
            if not (is_open and ahead.value <= here.value + slack):
                return False
        return True

    def _has_tail(self, here: Spot, heading: Array, scale: float) -> bool:
        """Whether each hundredfold gain on the way here took about as far again.

        Near a minimum that is attained, such as that of pos(1 − x)², those distances collapse.
        """

        def rise(x: Array) -> float:
            value = self._place(x).value
            return math.inf if math.isnan(value) else value - here.value

        ways = (back * heading for back in (1.0, 10.0, 1e3))
        way = next((way for way in ways if rise(here.x - way) > 1e-7 * scale), None)
        if way is None:
            return False
        base = here.x - way
        top, crossings = min(rise(base), scale), []
        for level in (1e-1 * top, 1e-3 * top, 1e-5 * top):
            low, high = -700.0, 0.0  # logarithms of a share of the way
            for _ in range(40):
                middle = (low + high) / 2
                is_above = rise(base + math.exp(middle) * way) > level
                low, high = (middle, high) if is_above else (low, middle)
            crossings.append(math.exp(high))
        first, second = np.diff(crossings)
        return bool(second >= 0.5 * first > 1e-6 * crossings[0])
