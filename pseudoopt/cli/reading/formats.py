"""Recognise a file's format by its contents, and read it."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from pseudoopt.cli.names import find_column, tidy_name
from pseudoopt.cli.reading.cells import type_columns
from pseudoopt.cli.reading.dataset import Dataset
from pseudoopt.cli.reading.decoding import decode
from pseudoopt.cli.reading.delimited import read_delimited
from pseudoopt.cli.reading.hints import Hints
from pseudoopt.cli.reading.layout import name_columns, trim
from pseudoopt.cli.reading.libsvm import is_libsvm, read_libsvm
from pseudoopt.cli.reading.statistical import is_spss, is_stata, read_statistical
from pseudoopt.cli.reading.weka import is_arff, read_arff
from pseudoopt.cli.reading.workbook import read_workbook

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_COMPRESSIONS: dict[bytes, tuple[str, Callable[[bytes], bytes]]] = {
    rb"\x1f\x8b": ("gzip", gzip.decompress),
    rb"BZh\d1AY&SY": ("bzip2", bz2.decompress),
    rb"\xfd7zXZ\x00": ("xz", lzma.decompress),
}


def read_table(path: Path, hints: Hints) -> Dataset:
    """Return the table and the name of its target."""
    dataset = _read(path, hints)
    if (rows := len(dataset.frame)) < 2:
        raise ValueError(f"{path} needs at least two rows of data, and has {rows}.")
    return dataset


def _read(path: Path, hints: Hints) -> Dataset:
    content = _content(path)
    if content.startswith(b"PAR1"):
        return _named(_read_parquet(content), hints)
    if is_stata(content) or is_spss(content):
        return _named(read_statistical(content, hints), hints)
    if content.startswith(_WORKBOOK_MARKS):
        table, hints = read_workbook(content, hints)
    else:
        content = decode(content, hints).replace("\r\n", "\n").replace("\r", "\n").encode()
        if hints.format == "libsvm" or (hints.format is None and is_libsvm(content)):
            return read_libsvm(content, hints)
        if is_arff(content):
            return read_arff(content, hints)
        table, hints = read_delimited(content, hints)
    del content

    dataset = _named(trim(table), hints)
    if len(dataset.frame) < 2:
        return dataset
    table, (target,) = type_columns(dataset.frame, hints), dataset.targets
    # In a feature a gap is a level anyway, but here it would become a class to predict.
    if table[target].dtype.kind == "O":
        table[target] = table[target].mask(table[target].isin(["?"]))
    return Dataset(table, [target])


def _content(path: Path) -> bytes:
    content = path.read_bytes()
    for mark, (name, decompress) in _COMPRESSIONS.items():
        if re.match(mark, content):
            try:
                content = decompress(content)
            except (EOFError, OSError, ValueError, zlib.error, lzma.LZMAError) as error:
                raise ValueError(
                    f"{path} is a damaged {name} file ({error}); copy it again."
                ) from error
    if not content.strip():
        raise ValueError(f"{path} is empty.")
    return content


def _named(table: pd.DataFrame, hints: Hints) -> Dataset:
    # Before repeated names are numbered, so that a repeated target is refused.
    target = find_column(filter(None, table.columns), hints.target)
    return Dataset(name_columns(table), [target])


def _read_parquet(content: bytes) -> pd.DataFrame:
    import pyarrow

    try:
        table = pd.read_parquet(io.BytesIO(content))
    except (pyarrow.ArrowException, OSError) as error:
        raise ValueError(f"The Parquet file is damaged ({error}); export it again.") from error
    if any(table.index.names):
        table = table.reset_index(allow_duplicates=True)
    return table.rename(columns=tidy_name)
