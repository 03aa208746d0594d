"""Recognise a file's format by its contents, and read it."""

import gzip
import io
import zlib
from pathlib import Path

import pandas as pd

from pseudoopt.cli.names import find_column, tidy_name
from pseudoopt.cli.reading.cells import type_columns
from pseudoopt.cli.reading.delimited import read_delimited
from pseudoopt.cli.reading.hints import Hints
from pseudoopt.cli.reading.layout import name_columns, trim
from pseudoopt.cli.reading.workbook import read_workbook

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_table(path: Path, hints: Hints) -> tuple[pd.DataFrame, str]:
    """Return the table with typed, uniquely named columns, and the name of its target."""
    content = path.read_bytes()
    if content.startswith(b"\x1f\x8b"):
        try:
            content = gzip.decompress(content)
        except (EOFError, OSError, zlib.error) as error:
            raise ValueError(f"{path} is a damaged gzip file ({error}); copy it again.") from error
    if not content.strip():
        raise ValueError(f"{path} is empty.")

    is_parquet = content.startswith(b"PAR1")
    if is_parquet:
        table = _read_parquet(content)
    elif content.startswith(_WORKBOOK_MARKS):
        table = read_workbook(content, hints)
    else:
        table, hints = read_delimited(content, hints)
    del content

    # Before repeated names are numbered, so that a repeated target is refused.
    target = find_column(filter(None, table.columns), hints.target)
    if not is_parquet:
        table = trim(table)
    table = name_columns(table)
    if len(table) < 2:
        raise ValueError(f"{path} needs at least two rows below its header, and has {len(table)}.")
    if not is_parquet:
        table = type_columns(table, hints)
        # In a feature a gap is a level anyway, but here it would become a class to predict.
        if table[target].dtype.kind == "O":
            table[target] = table[target].mask(table[target].isin(["?"]))
    return table, target


def _read_parquet(content: bytes) -> pd.DataFrame:
    import pyarrow

    try:
        table = pd.read_parquet(io.BytesIO(content))
    except (pyarrow.ArrowException, OSError) as error:
        raise ValueError(f"The Parquet file is damaged ({error}); export it again.") from error
    if any(table.index.names):
        table = table.reset_index(allow_duplicates=True)
    return table.rename(columns=tidy_name)
