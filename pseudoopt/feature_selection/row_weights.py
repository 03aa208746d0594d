"""Sample weights, as the number of observations that each row stands for."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_array

# Beyond this, the lightest row is being switched off, and is not a unit to count in.
_MOST_MEAN_REPEATS = 100


def check_weights(sample_weight: Any, n_rows: int) -> np.ndarray:
    """Return one finite, nonnegative weight for each row."""
    if sample_weight is None:
        return np.broadcast_to(1.0, n_rows)
    if np.isscalar(sample_weight):
        sample_weight = np.full(n_rows, sample_weight)
    weights = check_array(
        sample_weight, dtype=float, ensure_2d=False, ensure_all_finite=False, allow_nd=True
    )
    if weights.shape != (n_rows,):
        raise ValueError(
            f"X has {n_rows} rows and sample_weight has shape {weights.shape}; "
            "give one weight per row."
        )
    if (bad := ~np.isfinite(weights) | (weights < 0)).any():
        raise ValueError(
            f"Sample weights must be finite and nonnegative, but one is {weights[bad][0]}; "
            "give a row the weight 0 to leave it out."
        )
    if not weights.any():
        raise ValueError("Every sample weight is zero; give some rows a positive weight.")
    return weights


def as_observations(weights: np.ndarray) -> np.ndarray | None:
    """Scale positive weights so that their sum is the sample size. None means equal weights.

    Whole multiples of the lightest weight count repeated rows. Any others get Kish's effective
    size. Either way the unit of the weights changes nothing.
    """
    if weights.min() == weights.max():
        return None
    weights = weights / weights.max()
    if weights.mean() <= _MOST_MEAN_REPEATS * weights.min():
        repeats = weights / weights.min()
        if np.allclose(repeats, repeats.round(), rtol=1e-7, atol=0):
            return repeats.round()
    return weights * (weights.sum() / (weights @ weights))
