"""Read dates, without guessing between day and month."""

import pandas as pd

_YEAR_FIRST = r"\d{4}[-/.]\d{1,2}[-/.]\d{1,2}(?:[ T].*)?"
_YEAR_LAST = r"\d{1,2}[-/.]\d{1,2}[-/.](?:\d{4}|\d{2})(?: .*)?"
_MONTH = r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_MONTH_NAMED = rf"(?:\d{{1,2}}[- ]{_MONTH}[- ]|{_MONTH} \d{{1,2}},? )(?:\d{{4}}|\d{{2}})(?: .*)?"
DATE = f"(?:{_YEAR_FIRST}|{_YEAR_LAST}|{_MONTH_NAMED})"


def parse_dates(text: pd.Series, order: str | None, name: str) -> pd.Series:
    """Return the cells as times, with NaT for those that are not dates."""
    year_last = text.str.fullmatch(_YEAR_LAST)
    parts = text[year_last].str.extract(r"(\d+)\D(\d+)").astype(int)
    if order is None and (parts[0] != parts[1]).any():
        day_first, month_first = (parts > 12).any()
        if day_first == month_first:
            example = text[year_last][parts[0] != parts[1]].iloc[0]
            raise ValueError(
                f"The date {example!r} in column {name!r} is ambiguous: it may start with the day "
                "or the month. Give --dates day-first or --dates month-first."
            )
        order = "day-first" if day_first else "month-first"

    def parse(chosen: pd.Series, day_first: bool) -> pd.Series:
        times = pd.to_datetime(
            text[chosen], format="mixed", dayfirst=day_first, errors="coerce", utc=True
        )
        return times.dt.tz_localize(None).dt.as_unit("us")

    others = text.str.fullmatch(DATE) & ~year_last
    return pd.concat([parse(year_last, order == "day-first"), parse(others, False)]).reindex(
        text.index
    )
