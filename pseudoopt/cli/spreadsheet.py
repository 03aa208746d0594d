"""Write a workbook in which every value reads back as it was."""

import datetime as dt
import decimal
import io
from typing import Any

import pandas as pd

_DIGITS = 15
# Spreadsheets disagree about the days before this one.
_FIRST_DAY = "1900-03-01"
_NUMBERS = ("integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty")


def render_workbook(table: pd.DataFrame) -> bytes:
    """Return an .xlsx file. A column with a value that no cell can hold is written as text."""
    import xlsxwriter

    content = io.BytesIO()
    options = {"in_memory": True, "remove_timezone": True, "nan_inf_to_errors": True}
    with xlsxwriter.Workbook(content, options) as workbook:
        sheet = workbook.add_worksheet("selected")
        # The default handler turns text into formulas and links.
        sheet.add_write_handler(str, _write_text)
        for position, (name, column) in enumerate(table.items()):
            cells = column.astype(object).where(column.notna(), None)
            display = _display(cells.dropna())
            if display is None:
                cells = cells.map(str, na_action="ignore").astype(object).where(cells.notna(), None)
            style = workbook.add_format({"num_format": display}) if display else None
            if sheet.write(0, position, name) or sheet.write_column(1, position, cells, style):
                raise ValueError(
                    "The table has more rows or columns, or a longer text, than a workbook holds; "
                    "write .csv or .parquet."
                )
        sheet.freeze_panes(1, 0)
        sheet.autofit()
    return content.getvalue()


def _display(values: pd.Series) -> str | None:
    """Return the cells' number format, "" for the general one, or None if they must be text."""
    kind = pd.api.types.infer_dtype(values)
    if kind == "integer":
        return "0" if values.abs().max() < 10**_DIGITS else None
    if kind == "decimal":
        exact = values == values.map(lambda v: decimal.Decimal(f"{float(v):.{_DIGITS}g}"))
        return "" if exact.all() else None
    if kind in _NUMBERS:
        return ""
    if kind == "timedelta":
        spans = pd.to_timedelta(values)
        return _clock("[h]:mm:ss", spans) if spans.min() >= pd.Timedelta(0) else None
    if kind == "time":
        return _clock("hh:mm:ss", pd.to_timedelta(values.map(lambda t: f"{t:%H:%M:%S.%f}")))
    if kind in ("datetime", "date"):
        times = pd.to_datetime(values.map(lambda t: pd.Timestamp(t).tz_localize(None)))
        if times.min() < pd.Timestamp(_FIRST_DAY) or times.max().year > dt.MAXYEAR:
            return None
        clock = times - times.dt.normalize()
        return _clock("yyyy-mm-dd hh:mm:ss", clock) if clock.max() else "yyyy-mm-dd"
    return None


def _clock(display: str, spans: pd.Series) -> str | None:
    """A cell holds milliseconds, and nothing finer."""
    if (spans == spans.dt.floor("s")).all():
        return display
    return f"{display}.000" if (spans == spans.dt.floor("ms")).all() else None


def _write_text(sheet: Any, *cell: Any) -> int:
    return sheet.write_string(*cell)
