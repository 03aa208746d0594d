"""Read the right sheet of an Excel or OpenDocument workbook."""

import io
from collections.abc import Iterator

import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

from pseudoopt.cli.names import listing, matching, tidy_name
from pseudoopt.cli.reading.headerless import column_names, find_start
from pseudoopt.cli.reading.hints import Hints, note
from pseudoopt.cli.reading.layout import TOP_ROWS, find_header, top_rows


def read_workbook(content: bytes, hints: Hints) -> tuple[pd.DataFrame, Hints]:
    """Return the cells below any header, indexed by their row numbers, and the settled hints."""
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        name = _choose_sheet(workbook, hints)
        rows = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
    except CalamineError as error:
        raise ValueError(
            f"The file is not a readable workbook ({error}). If it has a password, remove it; "
            "if it is a ZIP archive, unpack it; otherwise save it again."
        ) from error
    top = top_rows(_as_text(rows))
    if not any(map(any, top)):
        raise ValueError(f"The sheet {name!r} is empty; choose another with --sheet.")
    start, hints = find_start(top, hints)
    names = top[start] if hints.header else column_names(len(top[start]))
    start += bool(hints.header)
    body = pd.DataFrame(rows[start:], columns=names, dtype=object)
    body.index += start + 1
    return body.where(body.to_numpy() != "").infer_objects(), hints


def _choose_sheet(workbook: CalamineWorkbook, hints: Hints) -> str:
    names = [s.name for s in workbook.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
    if hints.sheet is not None:
        if found := matching(names, hints.sheet):
            return found[0]
        raise ValueError(f"There is no sheet {hints.sheet!r}. The sheets are {listing(names)}.")
    if len(names) == 1:
        return names[0]

    sizes, with_target = {}, []
    for name in names:
        sheet = workbook.get_sheet_by_name(name)
        sizes[name] = sheet.height * sheet.width
        top = top_rows(_as_text(sheet.to_python(nrows=TOP_ROWS)))
        if any(map(any, top)) and matching(top[find_header(top, hints.target)], hints.target):
            with_target.append(name)
    if len(with_target) > 1:
        raise ValueError(
            f"The sheets {listing(with_target)} all have a column {hints.target!r}; "
            "choose one with --sheet."
        )
    name = with_target[0] if with_target else max(names, key=sizes.__getitem__)
    note(f"Read the sheet {name!r}; choose another with --sheet.")
    return name


def _as_text(rows: list[list]) -> Iterator[list[str]]:
    # A workbook stores the heading 2024 as 2024.0.
    return (
        [f"{cell:.15g}" if isinstance(cell, float) else tidy_name(cell) for cell in row]
        for row in rows
    )
