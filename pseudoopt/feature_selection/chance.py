"""Tell relevance from chance."""

import numpy as np
import scipy.stats

_ERROR_RATE = 0.05


def least_p_value(p_values: np.ndarray) -> np.ndarray:
    """Combine the tests along the first axis by Bonferroni's rule."""
    return np.minimum(len(p_values) * p_values.min(axis=0), 1)


def above_chance(p_values: np.ndarray, tested: np.ndarray) -> np.ndarray:
    """Whether each column passes the Benjamini–Hochberg test among those in the mask `tested`."""
    passes = np.zeros(p_values.size, dtype=bool)
    passes[tested] = scipy.stats.false_discovery_control(p_values[tested]) <= _ERROR_RATE
    return passes


def beyond_doubt(p_values: np.ndarray) -> np.ndarray:
    """Whether each column passes a test that chance alone lets hardly any column pass."""
    return p_values * max(p_values.size, 50) <= _ERROR_RATE
