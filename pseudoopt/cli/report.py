"""What the command prints."""

import json
import re
from typing import Any

import numpy as np
import pandas as pd

from pseudoopt.feature_selection import FractionalSelector

Summary = dict[str, Any]

_MOST_NAMES = 20


def summarise(selector: FractionalSelector, target: pd.Series, excluded: list[str]) -> Summary:
    """Collect the outcome as plain data."""
    chosen = np.argsort(selector.ranking_)[: selector.k_]
    names, result = selector.feature_names_in_, selector.result_
    return {
        "selected": names[chosen].tolist(),
        "features": [
            {"name": names[i], "weight": selector.weights_[i], "relevance": selector.relevance_[i]}
            for i in chosen
        ],
        "set_aside": selector.set_aside_ | dict.fromkeys(excluded, "excluded"),
        "target": target.name,
        "task": selector.task_,
        "rows": int(target.count()),
        "columns": names.size + len(excluded),
        "recipe": selector.recipe,
        "status": str(result.status),
        "value": result.value,
        "bound": result.bound,
        "gap": result.gap,
    }


def as_json(summary: Summary) -> str:
    """Format the summary for programs."""
    return json.dumps(summary, indent=2, allow_nan=False)


def as_text(summary: Summary) -> str:
    """Format the summary for people."""
    lines = [
        f"Selected {len(summary['selected'])} of {summary['columns']} columns to predict "
        f"{summary['target']} ({summary['task']}, {summary['rows']} rows).",
        "",
        "rank  weight  relevance  feature",
    ]
    for rank, feature in enumerate(summary["features"], 1):
        lines.append(
            f"{rank:4}  {feature['weight']:6.4f}  {feature['relevance']:9.4g}  {feature['name']}"
        )

    weights = [feature["weight"] for feature in summary["features"]]
    if len(weights) > 1 and np.allclose(weights, 1 / len(weights)):
        lines.append("Every weight is at the cap of 1/k, so the order is that of relevance.")

    by_reason: dict[str, list[str]] = {}
    for name, reason in summary["set_aside"].items():
        by_reason.setdefault(reason, []).append(name)
    if by_reason:
        lines += ["", "Set aside:"]
    for reason, names in by_reason.items():
        hidden = len(names) - _MOST_NAMES
        more = f" and {hidden} more (--json lists all)" if hidden > 0 else ""
        lines.append(f"  {reason}: {', '.join(names[:_MOST_NAMES])}{more}")

    gap = "no proved gap" if summary["gap"] is None else f"proved gap {summary['gap']:.1e}"
    lines += [
        "",
        f"Status {summary['status']}: objective {summary['value']:.8g}, {gap} "
        f"({summary['recipe']} recipe).",
    ]
    return "\n".join(map(printable, lines))


def printable(text: str) -> str:
    """Replace control characters, with which a file's contents could steer the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)
