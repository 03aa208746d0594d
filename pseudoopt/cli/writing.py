"""Write result files, whole or not at all."""

import os
import shutil
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import pandas as pd

from pseudoopt.cli.spreadsheet import render_workbook

TABLE_FORMATS = (".csv", ".tsv", ".xlsx", ".parquet")

_FORMULA_START = r"^(?=[=+\-@\t\r].)"


def check_destination(path: Path, formats: Sequence[str], source: Path) -> None:
    """Refuse a file that cannot be written, before any time is spent."""
    if path.suffix.lower() not in formats:
        raise ValueError(f"Cannot tell the format of {path}; end it in {', '.join(formats)}.")
    if not path.parent.is_dir():
        raise ValueError(f"Cannot write {path}: the folder {path.parent} does not exist.")
    if path.is_dir():
        raise ValueError(f"Cannot write {path}: it is a folder; give a file name.")
    if path.exists() and source.exists() and path.samefile(source):
        raise ValueError(f"Writing {path} would overwrite the input; choose another name.")


def render_table(table: pd.DataFrame, path: Path) -> bytes:
    """Return the table in the format that `path` names."""
    ending = path.suffix.lower()
    if ending == ".parquet":
        return table.to_parquet(index=False)
    if ending == ".xlsx":
        return render_workbook(table)
    guarded = table.apply(_guard_formulas)
    guarded.columns = _guard_formulas(table.columns.to_series())
    text = guarded.to_csv(index=False, sep="\t" if ending == ".tsv" else ",")
    # Without the byte-order mark, Excel reads UTF-8 as the local code page.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def write_all(files: dict[Path, bytes]) -> None:
    """Write every file beside its destination, and only then move them into place."""
    with ExitStack() as stack:
        drafts = {}
        for path, content in files.items():
            destination = path.resolve()
            try:
                folder = tempfile.TemporaryDirectory(prefix=".pseudoopt-", dir=destination.parent)
                draft = drafts[destination] = Path(stack.enter_context(folder)) / path.name
                with draft.open("wb") as file:
                    file.write(content)
                    file.flush()
                    os.fsync(file.fileno())
                if destination.exists():
                    shutil.copymode(destination, draft)
            except OSError as error:
                raise ValueError(f"Cannot write {path}: {error.strerror or error}.") from error
        for destination, draft in drafts.items():
            draft.replace(destination)


def _guard_formulas(column: pd.Series) -> pd.Series:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if column.dtype.kind != "O":
        return column
    return column.astype("string[python]").str.replace(_FORMULA_START, "'", regex=True)
