"""Cut columns out of a pandas or Polars frame without changing their types."""

import sys
from typing import Any

import numpy as np
import pandas as pd


def is_frame(X: Any) -> bool:
    """Whether `X` is a DataFrame of pandas or Polars."""
    polars = sys.modules.get("polars")
    return isinstance(X, pd.DataFrame) or (polars is not None and isinstance(X, polars.DataFrame))


def cut_frame(frame: Any, support: np.ndarray, output: str) -> Any:
    """Return the columns in the mask as "pandas", as "polars", or else as an array.

    Cutting first keeps a text column that was dropped from turning numbers into objects.
    """
    if isinstance(frame, pd.DataFrame):
        selected = frame.iloc[:, support]
    else:
        selected = frame[:, np.flatnonzero(support).tolist()]
        if output == "polars":
            return selected
        selected = selected.to_pandas()

    if output == "pandas":
        return selected.copy()
    if output == "polars":
        import polars

        return polars.from_pandas(selected.rename(columns=str).copy())
    if any(dtype.kind not in "biuf" for dtype in selected.dtypes):
        return selected.to_numpy(dtype=object, copy=True)
    values = selected.to_numpy(copy=True)
    return selected.to_numpy(dtype=float, na_value=np.nan) if values.dtype == object else values
