"""Match the column names that people type to the ones in their files."""

import difflib
import re
import unicodedata
from collections.abc import Iterable

_MOST_LISTED = 20
_LONGEST_NAME = 100


def tidy_name(cell: object) -> str:
    """A header cell without stray spaces or invisible marks."""
    text = unicodedata.normalize("NFC", str(cell))
    return " ".join(re.sub("[\ufeff\u200b]", "", text).split())


def matching(names: Iterable[str], wanted: str) -> list[str]:
    """The names that equal `wanted` in the strictest reading under which any does."""
    names = list(names)
    for key in (tidy_name, _caseless, _letters):
        sought = key(wanted)
        if sought and (found := [name for name in names if key(name) == sought]):
            return found
    return []


def find_column(names: Iterable[str], wanted: str) -> str:
    """Return the one name that `wanted` means, or raise ValueError with a suggestion."""
    names = list(names)
    found = matching(names, wanted)
    if len(found) == 1:
        return found[0]
    if found:
        raise ValueError(
            f"{wanted!r} could be any of the columns {listing(found)}; "
            "spell it exactly, or rename them so that they differ."
        )
    by_key = {_caseless(name): name for name in names}
    key = _caseless(wanted)
    close = difflib.get_close_matches(key, by_key, n=1) or [k for k in by_key if key and key in k]
    if close:
        suggestion = _quote(by_key[close[0]])
        raise ValueError(f"There is no column {wanted!r}. Did you mean {suggestion}?")
    raise ValueError(f"There is no column {wanted!r}. The columns are {listing(names)}.")


def listing(names: list[str]) -> str:
    """Quote the names for a message, or the first few if they are many."""
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(map(_quote, names[:_MOST_LISTED])) + more


def _quote(name: str) -> str:
    return repr(name if len(name) <= _LONGEST_NAME else name[:_LONGEST_NAME] + "…")


def _caseless(name: str) -> str:
    return unicodedata.normalize("NFKC", tidy_name(name)).casefold()


def _letters(name: str) -> str:
    return re.sub(r"[\s_.\-]", "", _caseless(name))
