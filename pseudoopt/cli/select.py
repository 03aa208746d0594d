"""`pseudoopt select`: read a table, choose features, report and save."""

import argparse
import sys
import warnings

import numpy as np
import pandas as pd

from pseudoopt.cli import report
from pseudoopt.cli.names import find_column
from pseudoopt.cli.plot import plot_formats, render_plot
from pseudoopt.cli.reading import Hints, read_table
from pseudoopt.cli.writing import TABLE_FORMATS, check_destination, render_table, write_all
from pseudoopt.feature_selection import FractionalSelector


def select(options: argparse.Namespace) -> None:
    """Run the command. Anything that the user should know of is raised as a UserWarning."""
    if options.output:
        check_destination(options.output, TABLE_FORMATS, options.file)
    if options.plot:
        check_destination(options.plot, plot_formats(), options.file)

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", UserWarning)
        try:
            table, summary = _choose(options)
        finally:
            # Also before an error, which they often explain.
            notes = list(dict.fromkeys(str(warning.message) for warning in caught))
            sys.stderr.writelines(f"pseudoopt: note: {report.printable(n)}\n" for n in notes)

    files = {}
    if options.output:
        kept = table[[*summary["selected"], summary["target"]]]
        files[options.output] = render_table(kept, options.output)
    if options.plot:
        files[options.plot] = render_plot(summary, options.plot)
    write_all(files)
    print(report.as_json(summary | {"notes": notes}) if options.json else report.as_text(summary))


def _choose(options: argparse.Namespace) -> tuple[pd.DataFrame, report.Summary]:
    hints = Hints(options.target, options.sheet, options.encoding, options.decimal, options.dates)
    table, target = read_table(options.file, hints)
    excluded = {find_column(table.columns, name) for name in options.exclude} - {target}
    features = table.drop(columns=[target, *excluded])
    if features.columns.empty:
        raise ValueError(f"{options.file} has no column to choose from besides {target!r}.")

    selector = FractionalSelector(options.k, options.recipe, task=options.task, verbose=True)
    selector.fit(features, table[target])
    summary = report.summarise(selector, table[target], sorted(excluded))
    for name in summary["selected"]:
        column = features[name]
        if column.dtype.kind in "iuf" and (np.diff(column.astype(float)) == 1).all():
            warnings.warn(
                f"{name!r} counts up by one from row to row. If it is only a row number, "
                "leave it out with --exclude.",
                stacklevel=1,
            )
    return table, summary
