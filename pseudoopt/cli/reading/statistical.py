"""Read the files of Stata and SPSS, with their value labels."""

import io
import re
from functools import partial
from typing import Any

import pandas as pd

from pseudoopt.cli.reading.cells import whole_if_possible
from pseudoopt.cli.reading.hints import Hints, note


def is_stata(content: bytes) -> bool:
    """Whether the file starts as Stata's do: with a tag, or a version and a byte order."""
    return bool(re.match(rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01\x00", content))


def is_spss(content: bytes) -> bool:
    """Whether this is a system file (.sav, .zsav) or a portable one (.por)."""
    return content.startswith((b"$FL2", b"$FL3")) or b"ASCII SPSS PORT FILE" in content[:200]


def read_statistical(content: bytes, hints: Hints) -> pd.DataFrame:
    """Return the variables, with every value that the file declares missing as a gap."""
    import pyreadstat

    if is_stata(content):
        program, read = "Stata", partial(pyreadstat.read_dta, encoding=hints.encoding)
    elif content.startswith(b"$FL"):
        program, read = "SPSS", partial(pyreadstat.read_sav, encoding=hints.encoding)
    else:
        program, read = "SPSS", partial(pyreadstat.read_por)
    try:
        table, metadata = read(io.BytesIO(content))
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
        raise ValueError(
            f"The {program} file cannot be read ({error}). If its text is in another encoding, "
            "name that with --encoding; otherwise save it again."
        ) from error
    labels = metadata.variable_value_labels
    return pd.DataFrame(
        {name: _typed(cells, labels.get(name, {})) for name, cells in table.items()}
    )


def _typed(cells: pd.Series, labels: dict[Any, str]) -> pd.Series:
    """A variable holds categories if all its values have labels."""
    if cells.dtype.kind == "O":
        # Neither program has a missing value for text, other than the empty string.
        cells = cells.mask(cells.eq("")).infer_objects()
    present = cells.dropna()
    labelled = present.isin(list(labels))
    if labelled.all() and labelled.any():
        names = pd.Series(labels)
        # Two codes may share a label, and are still two categories.
        names = names.mask(names.duplicated(keep=False), names + " " + names.index.astype(str))
        return cells.map(names).astype("category")
    if labelled.any() and cells.dtype.kind in "if":
        code = present[labelled].iloc[0]
        note(
            f"Only some values of {cells.name!r} have labels, such as {code:g} for "
            f"{labels[code]!r}, so it was read as numbers."
        )
    return whole_if_possible(cells)
