"""Find the table among the titles, units, totals and empty cells around it."""

import re
import statistics
from collections import Counter
from collections.abc import Iterable

import numpy as np
import pandas as pd

from pseudoopt.cli.names import matching, tidy_name
from pseudoopt.cli.reading.hints import note
from pseudoopt.cli.reading.numbers import NO_NUMBER

TOP_ROWS = 100

_TOTAL = re.compile(
    r"((grand |sub)?totals?|sum|summe|gesamt|totaal|totale|итого|合计|合計|합계|average|mean):?",
    re.IGNORECASE,
)


def is_remark(row: list[str]) -> bool:
    """Whether a row is empty, or a comment as instruments write: "#" and words."""
    return not any(row) or (bool(re.match(r"#[# ]", row[0])) and not any(row[2:]))


def top_rows(rows: Iterable[list[str]]) -> list[list[str]]:
    """Return enough rows to find the header in, however many remarks come first."""
    top, counted = [], 0
    for row in rows:
        top.append(row)
        counted += counted > 0 or not is_remark(row)
        if counted == TOP_ROWS:
            break
    return top


def find_header(top: list[list[str]], target: str) -> int:
    """Return the position of the header among the first rows, which must not all be empty."""
    filled = [sum(map(bool, row)) for row in top]
    # The last remark may be the header, as in "# id,size".
    start = max(next((p for p, row in enumerate(top) if not is_remark(row)), 0) - 1, 0)
    filled[:start] = [0] * start
    usual = statistics.median_high(count for count in filled if count)
    wide = [position for position, count in enumerate(filled) if 2 * count > usual]
    # One cell may be blank, above row labels.
    full = [
        p for p in wide if filled[p] >= max(usual - 1, min(usual, 2)) and len(top[p]) >= usual - 1
    ]
    with_target = [
        p
        for p in wide[:10]
        if (matching(top[p], target) if p <= full[0] else _is_late_header(top, p, target))
    ]
    return max(with_target, key=filled.__getitem__) if with_target else full[0]


def report_preamble(rows: list[list[str]], start: str) -> None:
    """Tell the user of any text above the table, whose `start` is "the header" or the like."""
    if first := next((cell for row in rows for cell in row if cell), None):
        note(f"Took row {len(rows) + 1} for {start}, and skipped the title {first[:60]!r} above.")


def trim(table: pd.DataFrame) -> pd.DataFrame:
    """Drop empty rows and repeated headers, a row of units on top, and totals and footnotes."""
    is_text = np.array([dtype.kind == "O" for dtype in table.dtypes])
    filled, echoes = table.notna().to_numpy(copy=True), np.zeros(len(table), dtype=int)
    for position in np.flatnonzero(is_text):
        cells = table.iloc[:, position].astype("string").str.strip()
        filled[:, position] &= cells.ne("").to_numpy(dtype=bool, na_value=False)
        echoes += cells.eq(table.columns[position]).to_numpy(dtype=bool, na_value=False)
    counts = filled.sum(axis=1)
    repeats = (echoes == counts) & (counts > 1)
    if repeats.any():
        note(f"Skipped repeats of the header, first in row {table.index[repeats][0]}.")
    rows = np.flatnonzero((counts > 0) & ~repeats).tolist()

    def skip(end: int, kind: str) -> None:
        row = rows.pop(end)
        first = table.iloc[row, filled[row].argmax()]
        note(f"Skipped row {table.index[row]} ({str(first)[:60]!r}), which looks like {kind}.")

    while len(rows) > 2 and _is_footnote(filled[rows[-1]], counts):
        skip(-1, "a footnote")
    while len(rows) > 2 and _is_total(table, rows):
        skip(-1, "a totals row")
    if len(rows) > 2 and _is_units(table.iloc[rows[:TOP_ROWS], is_text], filled[rows[0], ~is_text]):
        skip(0, "a row of units")
    return table if len(rows) == len(table) else table.iloc[rows]


def name_columns(table: pd.DataFrame) -> pd.DataFrame:
    """Give every column a name of its own, and drop the padding and row numbers that have none."""
    names: dict[str, int] = {}
    taken, seen = set(table.columns), Counter[str]()
    for position, name in enumerate(table.columns):
        if not name:
            cells = table.iloc[:, position]
            if cells.astype("string").str.strip().fillna("").eq("").all():
                continue
            if not names and _counts_rows(cells):
                note("Skipped the first column, which has no name and holds row numbers.")
                continue
        base = unique = name or f"column {position + 1}"
        while unique in names or (unique != name and unique in taken):
            seen[base] += 1
            unique = f"{base} ({seen[base] + 1})"
        if name and unique != name:
            note(f"Column {position + 1} repeats the name {name!r}, and is called {unique!r} here.")
        names[unique] = position
    if len(names) < table.shape[1]:
        table = table.iloc[:, list(names.values())]
    return table.set_axis(list(names), axis=1)


def is_number(cell: object) -> bool:
    """Whether the cell is plain digits, with either decimal mark."""
    return bool(re.fullmatch(r"[-+]?[\d.,]*\d\.?([eE][-+]?\d+)?", tidy_name(cell)))


def _is_late_header(top: list[list[str]], position: int, target: str) -> bool:
    """Whether a row below another full one names the target, and not just as a value."""
    header = top[position]
    # Whole numbers, such as years, may be headings.
    if any(is_number(cell) and not cell.isdecimal() for cell in header):
        return False
    found = matching(header, target)
    if not found:
        return False
    column = header.index(found[0])
    return not any(row[column : column + 1] == found[:1] and row != header for row in top)


def _counts_rows(cells: pd.Series) -> bool:
    numbers = pd.to_numeric(cells, errors="coerce")
    return bool(numbers.is_unique and (numbers % 1 == 0).all())


def _is_footnote(filled: np.ndarray, counts: np.ndarray) -> bool:
    return bool(filled.sum() == 1 and filled[0] and np.median(counts[counts > 0]) > 2)


def _is_total(table: pd.DataFrame, rows: list[int]) -> bool:
    last = table.iloc[rows[-1]]
    for position, cell in enumerate(last):
        # A word that also stands higher up is a category.
        if isinstance(cell, str) and _TOTAL.fullmatch(cell.strip()):
            return not table.iloc[rows[:-1], position].eq(cell).any()
    # With no label that we know, it still shows as the sum of nearly every column.
    numeric = [dtype.kind in "if" for dtype in table.dtypes] & last.notna().to_numpy()
    numbers = table.iloc[rows, np.flatnonzero(numeric)[:TOP_ROWS]].to_numpy(dtype=float)
    telling = np.count_nonzero(np.nan_to_num(numbers[:-1]), axis=0) > 3
    sums = np.isclose(np.nansum(numbers[:-1, telling], axis=0), numbers[-1, telling], atol=0)
    return bool(sums.sum() > max(sums.size / 2, 1))


def _is_units(text_columns: pd.DataFrame, parsed_filled: np.ndarray) -> bool:
    """Whether the first row holds no number, but words above columns of numbers."""
    first = text_columns.iloc[0]
    if parsed_filled.any() or any(map(is_number, first.dropna())):
        return False
    above_numbers = 0
    for position in np.flatnonzero(first.notna()):
        below = text_columns.iloc[1:, position].dropna()
        is_new = not below.eq(first.iloc[position]).any() and not is_gap(first.iloc[position])
        above_numbers += is_new and 2 * sum(map(is_number, below)) > len(below)
    return above_numbers > 0


def is_gap(cell: object) -> bool:
    """Whether the cell stands for a missing number."""
    return tidy_name(cell).casefold() in NO_NUMBER
