"""A budget with a limit on leverage or turnover."""

from __future__ import annotations

import numpy as np

from pseudoopt.arrays import Array
from pseudoopt.errors import InnerSolverError
from pseudoopt.sets.box_row import BoxRow
from pseudoopt.sets.convex_set import ConvexSet
from pseudoopt.sets.simplex import Simplex


class LongShortSet(ConvexSet):
    """Σx = total and Σ|x − center| ≤ radius, within bounds that hold the center.

    Where the radius binds, it fixes how much is bought and how much is sold, so the two sides are
    projected apart.
    """

    description = "a budget with an ℓ1 limit"

    def __init__(self, center: Array, radius: float, total: float, lower: Array, upper: Array):
        self._center, self._radius, self._net = center, radius, total - float(center.sum())
        self._rooms = upper - center, center - lower
        self._amounts = (radius + self._net) / 2, (radius - self._net) / 2
        if (
            min(self._amounts) <= 0
            or not -self._rooms[1].sum() <= self._net <= self._rooms[0].sum()
        ):
            raise InnerSolverError("the budget leaves the ℓ1 limit no room")
        ones = np.ones(center.size)
        self._budget = BoxRow(lower - center, upper - center, ones, self._net, self._net)
        self._sides = [
            Simplex(center.size, amount)
            if room.min() >= amount
            else BoxRow(0 * ones, room, ones, amount, amount)
            for room, amount in zip(self._rooms, self._amounts, strict=True)
        ]
        self._can_bind = all(r.sum() >= a for r, a in zip(self._rooms, self._amounts, strict=True))

    def project(self, v: Array) -> Array:
        offset = v - self._center
        move = self._budget.project(offset)
        if self._can_bind and np.abs(move).sum() > self._radius:
            move = self._sides[0].project(offset) - self._sides[1].project(-offset)
        return self._center + move

    def support(self, direction: Array, near: Array | None = None) -> float:
        # By duality: any price for buying that is no lower than the one for selling gives a bound.
        base = float(direction @ self._center)
        gains, prices = 0.0, []
        for rates, room, amount in zip(
            (direction, -direction), self._rooms, self._amounts, strict=True
        ):
            price = rates.max()
            if room.min() < amount:
                order = np.argsort(-rates)
                price = rates[
                    order[min(int(np.searchsorted(room[order].cumsum(), amount)), rates.size - 1)]
                ]
            is_bought = rates > price
            gains += price * amount + float((rates - price)[is_bought] @ room[is_bought])
            prices.append(price)
        if self._can_bind and sum(prices) >= 0:
            return base + gains
        return base + self._budget.support(direction)
