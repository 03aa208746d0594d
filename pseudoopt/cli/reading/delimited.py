"""Read delimited text: find its separator and header, check its rows, and parse it."""

import csv
import io
import itertools
import re
import statistics
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from tqdm import tqdm

from pseudoopt.cli.names import matching, tidy_name
from pseudoopt.cli.reading.headerless import column_names, find_start, lacks_header
from pseudoopt.cli.reading.hints import FORMATS, Hints, note
from pseudoopt.cli.reading.layout import find_header, is_remark, top_rows
from pseudoopt.cli.reading.numbers import CODE, EITHER_MARK, decimal_mark

_SEPARATORS = ",\t;|"
# Other spellings are found later, but these keep most numeric columns on the fast path.
_PLAINLY_MISSING = ["", "NA", "N/A", "NaN", "nan", "NULL", "null"]
_CODE_CELL = re.compile(rf"\x00(?:{CODE}) *(?=\x00)")


def read_delimited(content: bytes, hints: Hints) -> tuple[pd.DataFrame, Hints]:
    """Return the cells below any header, indexed by line number, and the settled hints.

    The content is UTF-8 with plain line feeds. Columns of plain numbers are parsed already; the
    rest are text.
    """
    csv.field_size_limit(2**31 - 1)
    if re.match(rb'\s*(\[\s*)?\{\s*"|\s*<(\?xml|!doctype|html|table)', content, re.IGNORECASE):
        raise ValueError(f"The file holds JSON, XML or HTML; give {FORMATS}.")
    declared = re.match(rb'"?sep=([\t -~])"?.*\n', content, re.IGNORECASE)
    separator = declared[1].decode() if declared else _find_separator(content, hints.target)
    top = _top_rows(content, separator)
    if declared:
        top[0] = []
    if not any(map(any, top)):
        raise ValueError("The file has only empty cells; give a table with values.")
    header, hints = find_start(top, hints)

    sample = pd.DataFrame(top[header + bool(hints.header) :], dtype=object).fillna("")
    cells = pd.Series(sample.to_numpy().ravel(), dtype="string")
    decimal = hints.decimal or decimal_mark(cells) or ("point" if separator == "," else None)

    # The commonest width, so that one bad row is the one that gets the blame.
    usual = statistics.mode(len(row) for row in top[header:] if any(row))
    given = None if hints.header else column_names(usual)
    names, lines, width, as_text = _check_rows(content, separator, header, given)
    if len(lines) == 1:
        if lines[0] > header + 1 and content.count(b'"') % 2:
            raise _unclosed_quote(header + 1)
        return pd.DataFrame(columns=names), hints
    # 1.234 cannot be read without the mark, however far down it stands.
    if decimal is None and re.search(rf"(?<![\d.,]){EITHER_MARK}(?![\d.,])".encode(), content):
        as_text = set(range(width))
    stream = io.BytesIO(content)
    for _ in range(lines[0]):
        stream.readline()
    with _bar("Parsing", stream, len(content)) as watched:
        try:
            table = pd.read_csv(
                watched,
                sep=separator,
                names=range(width),
                index_col=False,
                dtype=dict.fromkeys(as_text, object),
                decimal="," if decimal == "comma" else ".",
                skipinitialspace=True,
                skip_blank_lines=False,
                keep_default_na=False,
                na_values=_PLAINLY_MISSING,
                float_precision="round_trip",
                low_memory=False,
            )
        except pd.errors.ParserError as error:
            raise _unclosed_quote(lines[-2] + 1) from error
    table = table.iloc[:, : len(names)].set_axis(names, axis=1)
    return table.set_axis(np.add(lines[: len(table)], 1)), replace(hints, decimal=decimal)


def _unclosed_quote(line: int) -> ValueError:
    return ValueError(
        f'A quotation mark (") that opens at or after line {line} is never closed; '
        "close or remove it."
    )


def _bar(description: str, stream: io.BytesIO, size: int) -> tqdm:
    return tqdm.wrapattr(
        stream, "read", size, desc=description, delay=0.5, leave=False, disable=None
    )


def _lines(content: bytes) -> io.TextIOWrapper:
    return io.TextIOWrapper(io.BytesIO(content), encoding="utf-8")


def _top_rows(content: bytes, separator: str) -> list[list[str]]:
    rows = csv.reader(_lines(content), delimiter=separator, skipinitialspace=True)
    return top_rows([cell.strip() for cell in row] for row in rows)


def _find_separator(content: bytes, target: str) -> str:
    def merit(separator: str) -> tuple[bool, bool, float, int]:
        rows = [row for row in _top_rows(content, separator) if not is_remark(row)]
        if not rows:
            return False, False, 0, 0
        header = find_header(rows, target)
        width = len(rows[header])
        alike = Counter(map(len, rows))[width] / len(rows)
        return width > 1, bool(matching(rows[header], target)), alike, width

    (splits, has_target, *_), best = max(
        ((merit(separator), separator) for separator in _SEPARATORS), key=lambda pair: pair[0]
    )
    # Spaces also stand within names and values, so they must split nearly every row alike.
    if not (splits and has_target) and merit(" ") > (True, True, 0.9):
        return " "
    # With no header to tell, a comma beside another separator is a decimal mark.
    for separator in "\t;|" + ("" if splits else " "):
        several, _, alike, _ = merit(separator)
        if several and alike > 0.9 and lacks_header(_top_rows(content, separator), target):
            return separator
    return best


def _code_positions(row: list[str]) -> Iterator[int]:
    # One search of the whole row is much faster than one for each cell. Decoding left no NUL.
    line, position, start = "\0".join(["", *row, ""]), 0, 0
    for code in _CODE_CELL.finditer(line):
        position += line.count("\0", start, code.start())
        start = code.start()
        yield position


def _check_rows(
    content: bytes, separator: str, start: int, names: list[str] | None
) -> tuple[list[str], list[int], int, set[int]]:
    """Return the names, each row's last line (header first), the width and the columns of codes.

    Row `start` is the header, unless `names` are given. pandas pads short rows, shifts long ones
    and drops leading zeros without a word, hence this pass of its own.
    """
    source = tqdm(
        _lines(content),
        "Checking",
        content.count(b"\n"),
        False,
        delay=0.5,
        disable=None,
        unit="row",
    )
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True)
    has_header = names is None
    above = list(itertools.islice(reader, start + has_header))
    names = names or [tidy_name(name) for name in above[-1]]
    model = "the header" if has_header else "a usual row"
    named = max(position for position, name in enumerate(names, 1) if name)
    lines, width, short, long, filled = [reader.line_num], len(names), [], {}, 0
    codes: set[int] = set()
    for row in reader:
        codes.update(_code_positions(row))
        width = max(width, len(row))
        filled += any(row)
        if any(cell.strip() for cell in row[len(names) :]):
            long[lines[-1] + 1] = len(row)
        elif len(row) < named and any(row[1:]):
            short.append(lines[-1] + 1)
        lines.append(reader.line_num)

    # R writes a name before each row, and no heading above those.
    if has_header and long and len(long) == filled and set(long.values()) == {len(names) + 1}:
        note("Every row has one field more than the header; the first was taken for a row name.")
        return ["", *names], lines, width, codes
    for line, fields in long.items():
        raise ValueError(
            f"Line {line} has {fields} fields, but {model} has {len(names)}; "
            f"put quotation marks around any value that contains {separator!r}."
        )
    if short:
        note(
            f"Rows with fewer fields than {model}: {len(short)}, first on line {short[0]}. "
            "Their last columns count as missing."
        )
    return names, lines, width, codes
