"""Draw the ranking."""

import io
import textwrap
import warnings
from pathlib import Path

from pseudoopt.cli.report import Summary, printable

_MOST_BARS = 60


def plot_formats() -> list[str]:
    """The file endings that can be drawn to."""
    from matplotlib.backend_bases import FigureCanvasBase

    return [f".{ending}" for ending in FigureCanvasBase.get_supported_filetypes()]


def render_plot(summary: Summary, path: Path) -> bytes:
    """Return bar charts of weight and relevance, in the format that `path` names."""
    from matplotlib.figure import Figure

    features = summary["features"][:_MOST_BARS]
    positions = range(len(features))
    figure = Figure(figsize=(9, 1.5 + 0.25 * len(features)), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True)
    left.barh(positions, [feature["weight"] for feature in features], color="C0")
    left.set_xlabel("weight")
    relevance = [feature["relevance"] for feature in features]
    right.barh(positions, relevance, color="C1")
    right.set_xlabel("relevance (Fisher score)")
    if max(relevance) > 1000:
        right.set_xscale("log")
    names = [textwrap.wrap(printable(feature["name"]), 45) or [""] for feature in features]
    labels = [lines[0] + "…" * (len(lines) > 1) for lines in names]
    left.set_yticks(positions, labels, parse_math=False)
    left.invert_yaxis()
    title = f"The top {len(features)} features for {printable(summary['target'])}"
    figure.suptitle(title, parse_math=False)

    content = io.BytesIO()
    with warnings.catch_warnings():
        # One would be printed for each letter that the font lacks.
        warnings.filterwarnings("ignore", "Glyph")
        figure.savefig(content, format=path.suffix[1:].lower(), dpi=150)
    return content.getvalue()
