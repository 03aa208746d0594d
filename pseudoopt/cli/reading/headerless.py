"""Tell whether a table starts without a header, and find its target if so."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from pseudoopt.cli.names import listing, matching
from pseudoopt.cli.reading.cells import MOSTLY
from pseudoopt.cli.reading.dates import DATE
from pseudoopt.cli.reading.hints import Hints, note
from pseudoopt.cli.reading.layout import find_header, is_gap, is_number, is_remark, report_preamble
from pseudoopt.cli.reading.numbers import parse_numbers

_JUDGED_COLUMNS = 30


def find_start(top: list[list[str]], hints: Hints) -> tuple[int, Hints]:
    """Return the position of the table's first row, and hints that say whether it is a header.

    If it is not, the target in the hints is one of the `column_names`.
    """
    start = find_header(top, hints.target)
    if hints.header or (hints.header is None and not lacks_header(top, hints.target)):
        is_mostly_numbers = 2 * sum(map(is_number, top[start])) > len(top[start])
        names_target = matching(top[start], hints.target) and not is_number(hints.target)
        if hints.header is None and is_mostly_numbers and not names_target:
            note(f"Took row {start + 1} for the header; if its numbers are data, give --no-header.")
        report_preamble(top[:start], "the header")
        return start, replace(hints, header=True)

    start = _first_row(top)
    report_preamble(top[:start], "the first row")
    row = top[start] + [""] * (max(map(len, top[start:])) - len(top[start]))
    while not any(other[len(row) - 1 :] > [""] for other in top[start:]):
        row.pop()
    target = _find_target(row, hints)
    if hints.header is None:
        note(
            f"Row {start + 1} looks like data, so the file was read as having no header, with "
            f"{target!r} as the target. If that row holds names, give --header."
        )
    return start, replace(hints, header=False, target=target)


def column_names(width: int) -> list[str]:
    """Return the names of columns that have none."""
    return [f"column {number}" for number in range(1, width + 1)]


def lacks_header(top: list[list[str]], target: str) -> bool:
    """Whether the table's first row is more like the rows below than like names for them."""
    # A header that names the target may look like a comment, or stand below rows of settings.
    named = find_header(top, target)
    starts = {_first_row(top), *([named] if matching(top[named], target) else [])}
    return all(_is_data(top[start], top[start + 1 :], target) for start in starts)


def _first_row(top: list[list[str]]) -> int:
    start = find_header(top, "")
    while start < len(top) - 1 and is_remark(top[start]):
        start += 1
    # A row of data with many gaps is no title.
    while start and not is_remark(top[start - 1]) and len(top[start - 1]) >= len(top[start]):
        if not any(map(is_number, top[start - 1])):
            break
        start -= 1
    return start


def _is_data(row: list[str], below: list[list[str]], target: str) -> bool:
    # Where files were joined the header recurs, but seldom.
    is_common = below.count(row) > len(below) / 5
    below = [other for other in below if (is_common or other != row) and not is_remark(other)]
    if not below or _counts_evenly(row):
        return not below and all(map(is_number, row))

    def vote(position: int) -> str:
        return _vote(row[position], [other[position] for other in below if position < len(other)])

    named = [position for position, cell in enumerate(row) if matching([cell], target)]
    if named and all(vote(position) != "usual" for position in named[:_JUDGED_COLUMNS]):
        return False
    tally = Counter[str]()
    for position in {*range(min(len(row), _JUDGED_COLUMNS)), len(row) - 1}:
        tally[vote(position)] += 1
        if tally["name"] and named:
            return False
    # A row that does not name the target is no use as a header, so one dirty cell is forgiven.
    return tally["usual"] > tally["unusual"] + 2 * tally["name"]


def _counts_evenly(row: list[str]) -> bool:
    """Whether the row is a run of numbers, such as 0, 1, 2, or years, as names can be."""
    cells = [cell for cell in row if cell]
    if len(cells) < 3 or not all(cell.isdecimal() and len(cell) < 10 for cell in cells):
        return False
    steps = np.diff(np.array(cells, dtype=int))
    return bool(steps[0] > 0 and (steps == steps[0]).all())


def _vote(cell: str, below: list[str]) -> str:
    """Say whether the cell is "usual" in its column, "unusual", surely a "name", or "unclear"."""
    cells = pd.Series([cell, *(other for other in below if not is_gap(other))], dtype="string")
    if is_gap(cell) or len(cells) == 1:
        return "unclear"
    cells = cells.str.normalize("NFKC")
    numbers = max((parse_numbers(cells, mark) for mark in ("point", "comma")), key=pd.Series.count)
    is_quantity = (numbers.notna() | cells.str.fullmatch(DATE)).to_numpy(dtype=bool)
    if is_quantity[1:].mean() >= MOSTLY:
        if not is_quantity[0]:
            return "usual" if cell in below else "name"
        low, high = numbers[1:].min(), numbers[1:].max()
        return "unusual" if abs(numbers[0] - (low + high) / 2) > 2 * (high - low) else "usual"
    if cell in below:
        return "usual"
    return "unusual" if 2 * cells[1:].nunique() <= len(cells) else "unclear"


def _find_target(row: list[str], hints: Hints) -> str:
    """The target is given by its name, its number or its first value."""
    names, wanted = column_names(len(row)), hints.target.strip()
    if found := matching(names, wanted):
        return found[0]
    by_number = matching(names, f"column {wanted}") if wanted.isdecimal() else []
    by_value = [
        n for n, cell in zip(names, row, strict=True) if cell == wanted and hints.header is None
    ]
    # Most tables end with their target.
    if names[-1] in by_value or wanted.casefold() == "last":
        return names[-1]
    meant = list(dict.fromkeys(by_number + by_value))
    if len(meant) == 1:
        return meant[0]
    problem = (
        f"{wanted!r} could mean {listing(meant)}" if meant else f"no column is named {wanted!r}"
    )
    raise ValueError(
        f"The file has no header, so {problem}. Give the target's position, from --target "
        f"'column 1' to --target '{names[-1]}'. If the first row does hold names, give --header."
    )
