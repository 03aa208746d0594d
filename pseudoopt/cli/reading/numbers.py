"""Read numbers as they are written around the world."""

import pandas as pd

CODE = r"0\d+|\d{16,}"
"""Digits that name something: as a number they would lose leading zeros or last digits."""

EITHER_MARK = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"
"""A number whose mark may be decimal or separate thousands."""

NO_VALUE = {"", "na", "n/a", "nan", "null", "<na>", "nat", "#n/a", "#na", "\\n"} | {
    f"#{error}" for error in ("div/0!", "value!", "ref!", "num!", "null!", "name?")
}
"""What stands for a missing value in any column, in lower case."""

NO_NUMBER = NO_VALUE | {"?", "-", "--", "–", "—", ".", "..", "none", "n.a.", "missing", "unknown"}
"""What stands for one among numbers or dates; elsewhere these may be categories."""

_DIGITS = r"[-+−]?[0-9][0-9.,]* ?"
_UNIT = r"[a-zA-Z°μ][a-zA-Z/]{0,7}[23]?"
_MARKS = {"point": (".", ","), "comma": (",", ".")}


def decimal_mark(text: pd.Series) -> str | None:
    """Return "point" or "comma", whichever reads more of the cells; None for a tie."""
    text = _bare(text[text.str.contains("[.,]")])
    point, comma = (text.str.fullmatch(_pattern(mark)).sum() for mark in _MARKS)
    return None if point == comma else "point" if point > comma else "comma"


def parse_numbers(text: pd.Series, mark: str) -> pd.Series:
    """Return the cells as floats, with NaN for those that are not numbers."""
    decimal, thousands = _MARKS[mark]
    text = _bare(text)
    text = text.where(text.str.fullmatch(_pattern(mark)))
    text = text.str.replace(f"[{thousands} '’]", "", regex=True).str.replace(decimal, ".")
    return text.astype(object).where(text.notna()).astype(float)


def common_unit(text: pd.Series) -> str:
    """Return the unit that follows the numbers, as in "12 kg", or "" unless there is just one."""
    units = text[text.str.fullmatch(f"{_DIGITS}{_UNIT}")].str.replace(f"^{_DIGITS}", "", regex=True)
    return units.iloc[0] if units.nunique() == 1 and 2 * len(units) > len(text) else ""


def _bare(text: pd.Series) -> pd.Series:
    text = text.str.replace(" ?[$€£¥₹%] ?", "", regex=True).str.replace("−", "-")
    # Accounts write −12 as (12) or 12-.
    text = text.str.replace(r"^\((\d.*)\)$", r"-\1", regex=True)
    return text.str.replace(r"^(\d.*)-$", r"-\1", regex=True)


def _pattern(mark: str) -> str:
    decimal, thousands = _MARKS[mark]
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{thousands} '’][0-9]{{3}})+)"
    plain = rf"(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][-+]?[0-9]+)?"
    return rf"[-+]?(?:{plain}|[iI]nf(?:inity)?)"
