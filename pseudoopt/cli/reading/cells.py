"""Settle whether each column of raw cells holds numbers, dates or text."""

from dataclasses import replace
from unicodedata import normalize

import numpy as np
import pandas as pd
from tqdm import tqdm

from pseudoopt.cli.reading.dates import DATE, parse_dates
from pseudoopt.cli.reading.hints import Hints, note
from pseudoopt.cli.reading.numbers import (
    CODE,
    NO_NUMBER,
    NO_VALUE,
    common_unit,
    decimal_mark,
    parse_numbers,
)

# A column is of numbers or dates if this share of its values is.
MOSTLY = 0.9
# From this share on, the user is told that it was not.
_MANY = 0.5
_FEW_WORDS = 5


def type_columns(table: pd.DataFrame, hints: Hints) -> pd.DataFrame:
    """Convert the columns that the file's reader left as text or as a mixture."""
    if hints.decimal is None:
        hints = replace(hints, decimal=_shared_mark(table))
    columns = tqdm(table.items(), "Reading cells", table.shape[1], False, delay=0.5, disable=None)
    return pd.DataFrame(
        {name: whole_if_possible(_convert(cells, hints)) for name, cells in columns}, copy=False
    )


def _shared_mark(table: pd.DataFrame) -> str | None:
    """Return the decimal mark of the numbers stored as text: one column's 1,234.5 settles 1,234."""
    cells = table.loc[:, [dtype.kind == "O" for dtype in table.dtypes]].to_numpy(dtype=object)
    distinct = pd.Series(pd.unique(cells.ravel()), dtype=object)
    return decimal_mark(distinct[distinct.map(type).eq(str)].astype("string").str.strip())


def _convert(cells: pd.Series, hints: Hints) -> pd.Series:
    if cells.dtype.kind != "O":
        return cells
    # Each distinct value is read once.
    codes, distinct = pd.factorize(cells)
    values = pd.Series(np.asarray(distinct, dtype=object), dtype=object)
    counts = np.bincount(codes[codes >= 0], minlength=len(values))
    text = values.map(lambda value: " ".join(normalize("NFKC", str(value)).split()))
    folded = text.map(str.casefold)
    stated = ~folded.isin(NO_NUMBER).to_numpy()

    converted = _quantities(values, text.astype("string"), counts * stated, cells.name, hints)
    if converted is None:
        converted = _labels(values, folded, counts, cells.name)
    elif (unread := np.flatnonzero(stated & converted.isna())).size:
        note(
            f"Column {cells.name!r} holds {'dates' if converted.dtype.kind == 'M' else 'numbers'}, "
            f"except {text[unread[0]]!r} in row {cells.index[np.argmax(codes == unread[0])]} "
            f"({counts[unread].sum()} in all), which counts as missing."
        )
    return pd.Series(converted.array.take(codes, allow_fill=True), index=cells.index)


def _quantities(
    values: pd.Series, text: pd.Series, counts: np.ndarray, name: str, hints: Hints
) -> pd.Series | None:
    """Return the values as numbers or dates, or None if too few are either."""

    def is_most(chosen: pd.Series, share: float = MOSTLY) -> bool:
        return counts[chosen.to_numpy(dtype=bool)].sum() >= share * max(counts.sum(), 1)

    if not is_most(text.str.contains("[0-9]"), _MANY):
        return None
    # A workbook's own numbers are not subject to the decimal mark.
    is_text = values.map(type).eq(str)
    if unit := common_unit(text[counts > 0]):
        text = text.str.removesuffix(unit).str.rstrip()
    mark = decimal_mark(text[is_text]) or hints.decimal
    numbers = parse_numbers(text, mark or "point").where(
        is_text, pd.to_numeric(text[~is_text].astype(object), errors="coerce")
    )
    if is_most(numbers.notna()) and not text[is_text].str.fullmatch(CODE).any():
        if mark is None:
            _refuse_either_mark(text[is_text], numbers[is_text], name)
        if unit:
            note(f"Column {name!r} was read as numbers, without their unit {unit!r}.")
        return numbers
    if not is_most(numbers.notna()) and is_most(numbers.notna(), _MANY):
        words = text[numbers.isna() & (counts > 0)]
        # Many different words mean codes, such as ticket numbers, rather than gaps.
        if len(words) <= _FEW_WORDS < numbers.count():
            note(
                f"Column {name!r} mixes numbers with text such as {words.iloc[0]!r}, and was read "
                "as text. To use its numbers, empty those cells."
            )
    if not is_most(text.str.fullmatch(DATE)):
        return None
    dates = parse_dates(text, hints.dates, name)
    return dates if is_most(dates.notna()) else None


def _refuse_either_mark(text: pd.Series, numbers: pd.Series, name: str) -> None:
    differs = numbers.notna() & (numbers != parse_numbers(text, "comma"))
    if differs.any():
        raise ValueError(
            f"The number {text[differs].iloc[0]!r} in column {name!r} is ambiguous: its mark may "
            "be decimal or separate thousands. Give --decimal point or --decimal comma."
        )


def _labels(values: pd.Series, folded: pd.Series, counts: np.ndarray, name: str) -> pd.Series:
    """Replace each value by the commonest that differs only in case, spaces or a full stop."""
    text = values.map(_label).mask(folded.isin(NO_VALUE)).astype("string")
    key = folded.astype("string").str.removesuffix(".")
    if key.is_unique:
        return text
    # In short codes, such as the genotypes AA and Aa, case has a meaning.
    key = key.where((key.str.len() > 2) | (key == "no"), text)
    by_count = np.argsort(-counts, kind="stable")
    merged = text.iloc[by_count].groupby(key.iloc[by_count]).transform("first").reindex(text.index)
    changed = np.flatnonzero(merged.ne(text).fillna(False))
    if changed.size:
        note(
            f"In column {name!r}, {text[changed[0]]!r} was read as {merged[changed[0]]!r}"
            + (f", and {changed.size - 1} more spellings likewise." if changed.size > 1 else ".")
        )
    return merged


def _label(value: object) -> str:
    return f"{value:.15g}" if isinstance(value, float) else normalize("NFC", str(value)).strip()


def whole_if_possible(column: pd.Series) -> pd.Series:
    """Keep 12 from being written back as 12.0."""
    if column.dtype.kind != "f":
        return column
    values = np.nan_to_num(column.to_numpy())
    whole = (values == values.round()).all() and np.abs(values).max() < 2**53
    return column.astype("Int64") if whole else column
