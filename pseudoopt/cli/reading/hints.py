"""What the user tells the readers, and what the readers tell the user."""

import warnings
from dataclasses import dataclass

FORMATS = "CSV, TSV, Excel, Parquet, ARFF, LIBSVM, Stata or SPSS"


@dataclass(frozen=True)
class Hints:
    """The reading options. None means "detect it"."""

    target: str
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    dates: str | None = None
    header: bool | None = None
    format: str | None = None


def note(message: str) -> None:
    """Tell the user of something that was repaired, guessed or left out."""
    warnings.warn(message, stacklevel=2)
