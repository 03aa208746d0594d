"""`pseudoopt select`: read a table, choose features, report and save."""

import argparse
import sys
import warnings
from dataclasses import fields

import numpy as np
import pandas as pd

from pseudoopt.cli import report
from pseudoopt.cli.names import find_column, listing
from pseudoopt.cli.plot import plot_formats, render_plot
from pseudoopt.cli.reading import Dataset, Hints, read_table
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
            dataset, summary = _choose(options)
        finally:
            # Also before an error, which they often explain.
            notes = list(dict.fromkeys(str(warning.message) for warning in caught))
            sys.stderr.writelines(f"pseudoopt: note: {report.printable(n)}\n" for n in notes)

    files = {}
    if options.output:
        kept = dataset.columns([*summary["selected"], *dataset.targets])
        files[options.output] = render_table(kept, options.output)
    if options.plot:
        files[options.plot] = render_plot(summary, options.plot)
    write_all(files)
    print(report.as_json(summary | {"notes": notes}) if options.json else report.as_text(summary))


def _choose(options: argparse.Namespace) -> tuple[Dataset, report.Summary]:
    hints = Hints(**{field.name: getattr(options, field.name) for field in fields(Hints)})
    dataset = read_table(options.file, hints)
    excluded = {find_column(dataset.names, name) for name in options.exclude} - {*dataset.targets}
    left_out = dict.fromkeys(sorted(excluded), "excluded")
    weights = None
    # The user's weights come last, and so override the file's.
    for given in filter(None, [dataset.weights, options.weights]):
        weights = _weights(dataset, find_column(dataset.names, given))
        left_out[weights.name] = "row weights"
    names = [name for name in dataset.names if name not in left_out and name not in dataset.targets]
    if not names:
        raise ValueError(
            f"{options.file} has no column to choose from besides {listing(dataset.targets)}."
        )

    keep = [_kept(find_column(dataset.names, name), names) for name in options.keep]
    selector = FractionalSelector(
        options.k, options.recipe, task=options.task, verbose=True, keep=keep
    )
    targets = dataset.columns(dataset.targets)
    selector.fit(dataset.features(names), targets, weights)
    used = targets.notna().all(axis=1) & (True if weights is None else weights > 0)
    summary = report.summarise(selector, names, dataset.targets, int(used.sum()), left_out)
    for name in summary["selected"]:
        column = dataset.columns([name])[name]
        if column.dtype.kind in "iuf" and (np.diff(column.astype(float)) == 1).all():
            warnings.warn(
                f"{name!r} counts up by one from row to row. If it is only a row number, "
                "leave it out with --exclude.",
                stacklevel=1,
            )
    return dataset, summary


def _weights(dataset: Dataset, name: str) -> pd.Series:
    column = dataset.columns([name])[name]
    if name in dataset.targets or column.dtype.kind not in "biuf" or column.isna().any():
        raise ValueError(
            f"{name!r} cannot give the weights: --weights needs a column besides the target, "
            "with a number in every row."
        )
    return column.astype(float)


def _kept(name: str, names: list[str]) -> int:
    if name not in names:
        raise ValueError(f"Cannot keep {name!r}: it is the target or the weights, or is excluded.")
    return names.index(name)
