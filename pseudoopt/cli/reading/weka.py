"""Read Weka's ARFF files, dense or sparse."""

import re
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from pseudoopt.cli.names import find_column, tidy_name
from pseudoopt.cli.reading.cells import whole_if_possible
from pseudoopt.cli.reading.dataset import Dataset
from pseudoopt.cli.reading.hints import Hints, note

_QUOTED = r"""'(?:\\.|[^'\\])*+'|"(?:\\.|[^"\\])*+\""""
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)\s*(.*)", re.IGNORECASE)
_BEFORE_COMMENT = re.compile(rf"(?:{_QUOTED}|[^%])*+")
_CELL = re.compile(rf"(?:{_QUOTED}|[^\s,])++")
_ROW_WEIGHT = re.compile(r"(?<=[^,\s])\s*,?\s*\{\s*([-+.\deE]+)\s*\}$")
_WEIGHTS = "{weight}"
_DATE_FIELDS = {"yyyy": "%Y", "yy": "%y", "MMMM": "%B", "MMM": "%b", "MM": "%m", "M": "%m"}
_DATE_FIELDS |= {"dd": "%d", "d": "%d", "HH": "%H", "H": "%H", "hh": "%I", "h": "%I", "a": "%p"}
_DATE_FIELDS |= {"mm": "%M", "ss": "%S", "SSS": "%f", "EEE": "%a", "EEEE": "%A"}
_DATE_FIELDS |= {"Z": "%z", "X": "%z", "XXX": "%z", "z": "%Z"}


def is_arff(content: bytes) -> bool:
    """Whether the first line that is no comment declares a relation."""
    return bool(re.match(rb"(?:\s|%[^\n]*+)*+@relation\s", content, re.IGNORECASE))


def read_arff(content: bytes, hints: Hints) -> Dataset:
    """Return the attributes with their declared types."""
    import arff

    lines = [_uncommented(line) for line in content.decode().split("\n")]
    start = next((n for n, line in enumerate(lines, 1) if line.lower() == "@data"), len(lines))
    names, date_patterns = _simplify_header(lines, start)
    weights = _simplify_rows(lines, start)
    is_sparse = all(line.startswith("{") for line in lines[start:] if line)
    try:
        file = arff.load(lines, True, arff.COO if is_sparse else arff.DENSE)
    except arff.ArffException as error:
        raise ValueError(
            f"The ARFF file is not valid: {_describe(error)} Correct that line, or export it again."
        ) from error

    target, kinds = find_column(names, hints.target), [kind for _, kind in file["attributes"]]
    if is_sparse:
        n_rows = sum(map(bool, lines[start:]))
        columns, stored, plain = _split_sparse(file["data"], n_rows, kinds, names.index(target))
    else:
        columns = dict(pd.DataFrame(file["data"], columns=range(len(names)), dtype=object).items())
        stored, plain = None, []
    frame = pd.DataFrame(
        {
            names[j]: _typed(cells, kinds[j], date_patterns.get(j), names[j])
            for j, cells in columns.items()
        }
    )
    if weights:
        note("The rows were weighted by the numbers in braces at their ends.")
        frame[_WEIGHTS] = [weights.get(n, 1) for n in range(start, len(lines)) if lines[n]]
    return Dataset(frame, [target], stored, pd.Index(names)[plain], _WEIGHTS if weights else None)


def _uncommented(line: str) -> str:
    found = _BEFORE_COMMENT.match(line) if "%" in line else None
    return (found[0] if found else line).strip()


def _simplify_header(lines: list[str], end: int) -> tuple[list[str], dict[int, str]]:
    """Rewrite the declarations in forms that the parser knows. Returns names and date patterns."""
    names: list[str] = []
    date_patterns = {}
    for number, line in enumerate(lines[:end]):
        if line.lower().startswith("@relation"):
            lines[number] = "@relation table"
        elif found := _ATTRIBUTE.fullmatch(line):
            name, kind = _unquoted(found[1]), found[2]
            word = re.split(r"\W", kind.lower())[0]
            if word == "relational":
                raise ValueError(
                    f"The ARFF attribute {name!r} holds a table in each row; flatten the file, "
                    "as with Weka's MultiInstanceToPropositional filter."
                )
            if word == "date":
                date_patterns[len(names)], kind = _unquoted(kind[len(word) :].strip()), "string"
            elif word in ("integer", "real", "numeric"):
                kind = "numeric"
            names.append(tidy_name(name))
            lines[number] = f"@attribute a{len(names)} {kind}"
    if (repeated := pd.Index(names).duplicated()).any():
        raise ValueError(f"Two attributes are named {names[repeated.argmax()]!r}; rename one.")
    return names, date_patterns


def _simplify_rows(lines: list[str], start: int) -> dict[int, float]:
    """Put commas between cells, and take off the rows' weights. Returns those by line."""
    weights = {}
    for number, line in enumerate(lines[start:], start):
        if line.endswith("}") and (found := _ROW_WEIGHT.search(line)):
            weights[number], line = float(found[1]), line[: found.start()]
        if not line.startswith("{") and ("," not in line or "\t" in line):
            line = ",".join(_CELL.findall(line))
        lines[number] = line
    return weights


def _split_sparse(
    triples: tuple[list, list, list], n_rows: int, kinds: list, target: int
) -> tuple[dict[int, pd.Series], sp.csc_array, list[int]]:
    """Return the columns that need a type in full, and the plain numbers with their positions."""
    values, rows, columns = map(np.array, triples, (object, np.intp, np.intp))
    is_plain = np.array([kind in ("NUMERIC", ["0", "1"]) for kind in kinds])
    is_plain[target] = False
    typed = {}
    for column in np.flatnonzero(~is_plain).tolist():
        # What a row leaves out is zero, or the first category.
        cells = np.full(n_rows, None if kinds[column] == "STRING" else 0, dtype=object)
        cells[rows[columns == column]] = values[columns == column]
        typed[column] = pd.Series(cells)
    plain = is_plain[columns]
    entries = values[plain].astype(float), (rows[plain], columns[plain])
    stored = sp.csc_array(entries, shape=(n_rows, len(kinds)))
    return typed, stored[:, is_plain], np.flatnonzero(is_plain).tolist()


def _typed(cells: pd.Series, kind: Any, date_pattern: str | None, name: str) -> pd.Series:
    if isinstance(kind, list):
        codes = cells.astype(float).fillna(-1).astype(int)
        return pd.Series(np.array([*kind, None], dtype=object)[codes], dtype="category")
    if kind == "NUMERIC":
        return whole_if_possible(cells.astype(float))
    if date_pattern is None:
        return cells.astype("string")
    # Java's patterns quote their literal letters.
    form = re.sub(
        r"'([^']*)'|([a-zA-Z])\2*",
        lambda part: _DATE_FIELDS.get(part[0], part[1] or ""),
        date_pattern,
    )
    try:
        return pd.to_datetime(cells, format=form or "ISO8601", utc=True).dt.tz_localize(None)
    except ValueError:
        note(f"The dates of {name!r} could not be read by their pattern, and count as text.")
        return cells.astype("string")


def _unquoted(text: str) -> str:
    return re.sub(r"\\(.)", r"\1", text[1:-1]) if text.startswith(("'", '"')) else text


def _describe(error: Any) -> str:
    # The parser's own formatting fails on a percent sign in the data.
    return error.message.replace("%d", str(error.line), 1).replace("%%", "%")[:200]
