"""How the entries of an array behave far along a path, and the arithmetic on that."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pseudoopt.arrays import Array, Numeric, Shape
from pseudoopt.tolerances import CANCELLATION

LOGARITHMIC = 2.0**-20  # log t counts as this power of t: below any other, and exact in sums


class Growth(NamedTuple):
    """Each entry is lead·t^order, plus terms that are negligible beside t^order as t → ∞.

    So a lead of zero says only that the entry is smaller than that. An infinite order is
    exponential growth or decay, where only the lead's sign counts. NaN is no knowledge.
    """

    order: Array
    lead: Array

    @classmethod
    def of(cls, order: Numeric, lead: Numeric) -> Growth:
        is_known = ~np.isnan(order) & np.isfinite(lead) & ((order < np.inf) | (lead != 0))
        return cls(np.where(is_known, order, np.nan), np.where(is_known, lead, np.nan))

    @classmethod
    def total(cls, size: int, row: Array, order: Array, lead: Array) -> Growth:
        """The sums of some terms, each of which belongs to one of `size` rows."""
        top = np.full(size, -np.inf)
        np.maximum.at(top, row, order)
        leading = np.where(order == top[row], lead, 0.0)
        net, terms = np.bincount(row, leading, size), np.bincount(row, np.abs(leading), size)
        # Exponentials of either sign may be of different rates.
        is_lost = np.abs(net) <= np.where(np.isinf(top), 1 - CANCELLATION, CANCELLATION) * terms
        return cls.of(top, np.where(is_lost, 0.0, net))

    def reshape(self, shape: Shape) -> Growth:
        return Growth(self.order.reshape(shape), self.lead.reshape(shape))

    def where(self, chosen: Array, order: Numeric, lead: Numeric) -> Growth:
        """With other terms in the chosen entries."""
        return Growth.of(np.where(chosen, order, self.order), np.where(chosen, lead, self.lead))

    def limit(self) -> Array:
        endless = np.where(self.lead == 0, np.nan, np.copysign(np.inf, self.lead))
        return np.where(self.order < 0, 0.0, np.where(self.order == 0, self.lead, endless)) + (
            0 * self.lead
        )

    def tends_to(self, sign: int) -> Array:
        """Where the limit is infinite, with this sign."""
        return (self.order > 0) & (sign * self.lead > 0)

    def largest(self) -> Growth:
        """The largest entry of each row."""
        is_negative = (self.lead < 0).all(axis=-1)
        slowest = self.order.min(axis=-1)
        fastest = np.where(self.lead < 0, -np.inf, self.order).max(axis=-1)
        order = np.where(is_negative, slowest, fastest)
        lead = np.where(self.order == order[..., None], self.lead, -np.inf).max(axis=-1)
        return Growth.of(order, np.where(is_negative, lead, np.maximum(lead, 0.0)))
