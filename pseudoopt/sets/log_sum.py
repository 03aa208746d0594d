"""The set where a weighted sum of logarithms, and so a product, is at least a level."""

import numpy as np

from pseudoopt.arrays import Array
from pseudoopt.sets.convex_set import ConvexSet


class LogSumSet(ConvexSet):
    """Σ weights·log(x − origin) ≥ level, for positive weights."""

    description = "a floor on a sum of logarithms"

    def __init__(self, weights: Array, origin: Array, level: float) -> None:
        self.origin, self._weights, self._level = (
            origin,
            weights / weights.sum(),
            level / weights.sum(),
        )

    def project(self, v: Array) -> Array:
        import scipy.optimize

        y, weights = v - self.origin, self._weights
        if y.min() > 0 and weights @ np.log(y) >= self._level:
            return v

        def pushed(log_multiplier: float) -> Array:
            # The positive root of x² − y·x − λw, written to avoid cancellation.
            push = np.exp(log_multiplier) * weights
            larger = (np.abs(y) + np.sqrt(y * y + 4 * push)) / 2
            return np.where(y >= 0, larger, push / larger)

        def surplus(log_multiplier: float) -> float:
            return float(np.fmax(weights @ np.log(pushed(log_multiplier)) - self._level, -1e300))

        low = high = 2 * self._level
        step = 2.0
        with np.errstate(all="ignore"):
            while surplus(high) < 0:
                low, high, step = high, high + step, 2 * step
            while surplus(low) > 0:
                if low < -700:
                    return self.origin + pushed(low)
                low, high, step = low - step, low, 2 * step
            root = scipy.optimize.brentq(surplus, low, high, xtol=1e-14, rtol=1e-15)
        return self.origin + pushed(root)

    def support(self, direction: Array, near: Array | None = None) -> float:
        if direction.max() > 0:
            return np.inf
        with np.errstate(divide="ignore"):  # the weighted arithmetic–geometric mean inequality
            least_cost = np.exp(self._level + self._weights @ np.log(-direction / self._weights))
        return float(direction @ self.origin - least_cost)
