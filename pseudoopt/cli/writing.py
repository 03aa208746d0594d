"""Write result files, whole or not at all."""

import io
import os
import shutil
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pandas as pd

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
        return _workbook(table)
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


def _workbook(table: pd.DataFrame) -> bytes:
    import xlsxwriter

    content = io.BytesIO()
    options = {"in_memory": True, "remove_timezone": True, "default_date_format": "yyyy-mm-dd"}
    if any(_has_time_of_day(column) for _, column in table.items()):
        options["default_date_format"] = "yyyy-mm-dd hh:mm:ss"
    with xlsxwriter.Workbook(content, options | {"nan_inf_to_errors": True}) as workbook:
        sheet = workbook.add_worksheet("selected")
        # The default handler turns text into formulas and links.
        sheet.add_write_handler(str, _write_text)
        for position, (name, column) in enumerate(table.items()):
            cells = column.astype(object).where(column.notna(), None)
            if sheet.write_column(0, position, [name, *cells]):
                raise ValueError(
                    "The table has more rows or columns, or a longer text, than a workbook holds; "
                    "write .csv or .parquet."
                )
        sheet.freeze_panes(1, 0)
        sheet.autofit()
    return content.getvalue()


def _has_time_of_day(column: pd.Series) -> bool:
    return column.dtype.kind == "M" and bool((column > column.dt.normalize()).any())


def _write_text(sheet: Any, *cell: Any) -> int:
    return sheet.write_string(*cell)
