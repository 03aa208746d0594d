"""Parse the command line, run the command and turn failures into messages."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from pathlib import Path

import pseudoopt

_EXTRA_OF_MODULE = {"matplotlib": "plot"} | dict.fromkeys(
    (
        "sklearn",
        "pandas",
        "pyarrow",
        "python_calamine",
        "xlsxwriter",
        "charset_normalizer",
        "arff",
        "pyreadstat",
    ),
    "sklearn",
)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the `pseudoopt` command with `argv` (default: the process's) and return its exit code."""
    options = _parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        # Imported late, so that --help is quick and works without the extra.
        from pseudoopt.cli.select import select

        select(options)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except Exception as error:
        print(f"pseudoopt: error: {_describe(error)}", file=sys.stderr)
        return 1
    return 0


def _describe(error: Exception) -> str:
    if isinstance(error, ImportError):
        module = (error.name or "").partition(".")[0]
        if extra := _EXTRA_OF_MODULE.get(module):
            return f'{module} is missing. In a clone of pseudoopt, run: pip install ".[{extra}]"'
    if isinstance(error, MemoryError):
        return "The table does not fit in memory; try a sample of its rows."
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    if isinstance(error, ValueError):
        return str(error)
    return f"{type(error).__name__}: {error}"


def _count(text: str) -> int | str:
    if text in ("auto", "all"):
        return text
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(
            f"give a positive whole number, 'auto' or 'all', not {text!r}"
        )
    return int(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="pseudoopt", description=pseudoopt.__doc__)
    parser.add_argument("--version", action="version", version=f"%(prog)s {pseudoopt.__version__}")
    summary = "choose the columns of a table that best predict a target"
    select = parser.add_subparsers(dest="command", required=True).add_parser(
        "select",
        help=summary,
        description=f"{summary.capitalize()}, with the least overlap between them.",
        epilog="example: pseudoopt select penguins.csv --target species -k 3 --recipe auto",
    )
    add = select.add_argument
    add(
        "file",
        type=Path,
        metavar="FILE",
        help="a CSV, TSV, Excel, Parquet, ARFF, LIBSVM, Stata or SPSS table",
    )
    add(
        "--target",
        required=True,
        metavar="COLUMN",
        help="the column to predict: 'column 5' or 'last' with no header, 'label' in a LIBSVM file",
    )
    add(
        "-k",
        type=_count,
        default=10,
        metavar="N",
        help="how many to keep, 'auto' or 'all' (default 10)",
    )
    add(
        "--recipe",
        choices=("auto", "correlation", "information"),
        default="correlation",
        help="how to choose; auto is recommended (default: correlation)",
    )
    add(
        "--task",
        choices=("auto", "classification", "regression"),
        default="auto",
        help="whether the target holds classes or a quantity (default: auto)",
    )
    add(
        "--exclude",
        action="append",
        default=[],
        metavar="COLUMN",
        help="leave this column out; may be repeated",
    )
    add(
        "--keep",
        action="append",
        default=[],
        metavar="COLUMN",
        help="select this column in any case, as one of the N; may be repeated",
    )
    add("--weights", metavar="COLUMN", help="the column that holds the rows' weights")

    add = select.add_argument_group("results").add_argument
    add(
        "--output",
        type=Path,
        metavar="FILE",
        help="write the selected columns and the target (.csv, .tsv, .xlsx or .parquet)",
    )
    add("--plot", type=Path, metavar="FILE", help="draw the ranking (.png, .svg, .pdf, ...)")
    add("--json", action="store_true", help="print the report as JSON")

    add = select.add_argument_group("reading (detected unless given)").add_argument
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--encoding", metavar="NAME", help="the text encoding, such as cp1252 or gbk")
    add("--decimal", choices=("point", "comma"), help="the decimal mark")
    add("--dates", choices=("day-first", "month-first"), help="how to read 01/02/2024")
    add("--header", action=argparse.BooleanOptionalAction, help="whether the first row holds names")
    add("--format", choices=("csv", "libsvm"), help="how to read text that could be either")
    return parser
