"""Tell whether a pandas column holds quantities or categories."""

import numpy as np
import pandas as pd

_NUMBERS = ("integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty")
_TIMES = ("datetime64", "datetime", "date")


def as_quantities(column: pd.Series) -> np.ndarray | None:
    """Return the column as floats, with NaN for missing values, or None if it holds categories."""
    kind = pd.api.types.infer_dtype(column, skipna=True)
    if kind == "complex":
        raise ValueError(
            f"Complex data not supported: split {column.name!r} into real and imaginary parts."
        )
    if kind in _NUMBERS:
        return column.to_numpy(dtype=float, na_value=np.nan)
    if kind == "period":
        return as_quantities(column.astype(object).map(lambda p: p.start_time, na_action="ignore"))
    if kind in _TIMES:
        times = pd.to_datetime(column, utc=True)
        try:
            spans = times - times.min()
        except OverflowError:  # in nanoseconds, a span ends at 292 years
            spans = times.dt.as_unit("s") - times.min().as_unit("s")
        return spans.dt.total_seconds().to_numpy()
    if kind in ("timedelta64", "timedelta"):
        return pd.to_timedelta(column).dt.total_seconds().to_numpy()
    if kind == "categorical":
        return None

    codes, labels = as_codes(column)
    try:
        numbers = labels.astype(float)
    except (TypeError, ValueError):
        return None
    # Postcodes, account numbers and labels such as 1_2 pass for floats, but are not quantities.
    if pd.Series(labels).astype(str).str.fullmatch(r"0\d+|\d{16,}|.*_.*").any():
        return None
    return np.append(numbers, np.nan)[codes]


def as_codes(column: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """Number the distinct values in order of appearance, with -1 for missing ones.

    Returns the codes and the distinct values.
    """
    try:
        codes, labels = pd.factorize(column)
    except TypeError:  # Lists and dictionaries cannot be hashed.
        codes, labels = pd.factorize(column.map(str, na_action="ignore"))
    return codes, np.asarray(labels)
