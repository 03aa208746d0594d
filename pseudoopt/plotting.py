"""Draws the histories of one or several results."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from pseudoopt.arrays import EPS

_LINE_STYLES = ("-", "--", ":")  # for each round of Matplotlib's ten colours


def plot_results(results: Mapping[str, Any], title: str) -> Any:
    """A figure of each labelled result's distance from the best value, step and residual."""
    try:
        from matplotlib import pyplot, ticker
    except ImportError as error:
        raise ImportError(
            'Plots need Matplotlib. In a clone of pseudoopt, run pip install ".[plot]".'
        ) from error

    figure, axes = pyplot.subplots(1, 3, figsize=(11, 3.6), sharex=True, layout="constrained")
    best = _best_value(results)
    for index, (label, result) in enumerate(results.items()):
        history = result.history
        distance = np.abs(history.value - best)
        distance[distance <= 4 * EPS * abs(best)] = 0.0
        style = {"color": f"C{index % 10}", "linestyle": _LINE_STYLES[index // 10 % 3]}
        for panel, series in zip(axes, (distance, history.step, history.residual), strict=True):
            shown = np.where(np.isfinite(series) & (series > 0), series, np.nan)
            marker = "." if series.size <= 40 else None
            panel.plot(np.arange(1, series.size + 1), shown, marker=marker, label=label, **style)
    counts = [max(result.iterations, 1) for result in results.values()]
    names = (f"distance from the best value, {best:.7g}", "step size", "residual")
    for panel, name in zip(axes, names, strict=True):
        panel.set_title(name, fontsize="medium")
        panel.set_xlabel("iteration")
        panel.grid(alpha=0.3)
        if any(np.isfinite(line.get_ydata()).any() for line in panel.lines):
            panel.set_yscale("log")
        else:
            panel.set_yticks([])
            panel.text(0.5, 0.5, "nothing to show", ha="center", transform=panel.transAxes)
        if max(counts) > 30 * min(counts):  # or the quick methods would be lost at the left edge
            panel.set_xscale("log")
        else:
            panel.xaxis.set_major_locator(ticker.MaxNLocator(6, integer=True, min_n_ticks=1))
    if len(results) > 1:
        figure.legend(handles=list(axes[0].lines), loc="outside right upper")
    figure.suptitle(title)
    return figure


def _best_value(results: Mapping[str, Any]) -> float:
    """Results do not say which way is better, but a bound does, and so does a run's course."""
    ended = [r for r in results.values() if r.value is not None and np.isfinite(r.value)]
    if not ended:
        courses = [r.history.value for r in results.values() if r.iterations]
        return float(courses[0][-1]) if courses else 0.0
    # Each result keeps its best point, so its history lies on the worse side of its value.
    worse = sum(np.sign(r.history.value - r.value).sum() for r in ended)
    worse += sum(np.sign(r.value - r.bound) for r in ended if r.bound is not None)
    return float((min if worse >= 0 else max)(r.value for r in ended))
