"""What the command prints."""

import json
import re
from typing import Any

import numpy as np

import pseudoopt as po
from pseudoopt.feature_selection import FractionalSelector

Summary = dict[str, Any]

_MOST_NAMES = 20


def summarise(
    selector: FractionalSelector,
    names: list[str],
    targets: list[str],
    rows: int,
    left_out: dict[str, str],
) -> Summary:
    """Collect the outcome as plain data."""
    chosen = np.argsort(selector.ranking_)[: selector.k_]
    result = selector.result_
    return {
        "selected": [names[i] for i in chosen],
        "features": [
            {"name": names[i], "weight": selector.weights_[i], "relevance": selector.relevance_[i]}
            for i in chosen
        ],
        "set_aside": _set_aside(selector, names) | left_out,
        "target": ", ".join(targets),
        "task": selector.task_,
        "rows": rows,
        "columns": len(names) + len(left_out),
        "recipe": selector.recipe,
        **_proof(result),
        "rounds": [
            {
                "selected": [names[i] for i in chosen if selector.rounds_[i] == number],
                **_proof(each),
            }
            for number, each in enumerate(selector.results_, 1)
        ],
    }


def _proof(result: po.Result) -> Summary:
    return {
        "status": str(result.status),
        "value": result.value,
        "bound": result.bound,
        "gap": result.gap,
    }


def _set_aside(selector: FractionalSelector, names: list[str]) -> dict[str, str]:
    if hasattr(selector, "feature_names_in_"):
        return selector.set_aside_

    # A sparse matrix has no names, so the selector calls its columns x0, x1, ...
    def named(text: str) -> str:
        return re.sub(r"\bx(\d+)$", lambda found: names[int(found[1])], text)

    return {named(column): named(reason) for column, reason in selector.set_aside_.items()}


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
    if len(summary["rounds"]) == 1 and len(weights) > 1 and np.allclose(weights, 1 / len(weights)):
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

    lines.append("")
    if len(summary["rounds"]) == 1:
        lines.append(f"Status {_verdict(summary)} ({summary['recipe']} recipe).")
    else:
        for number, each in enumerate(summary["rounds"], 1):
            lines.append(f"Round {number} chose {len(each['selected'])}. Status {_verdict(each)}.")
    return "\n".join(map(printable, lines))


def _verdict(proof: Summary) -> str:
    gap = "no proved gap" if proof["gap"] is None else f"proved gap {proof['gap']:.1e}"
    return f"{proof['status']}: objective {proof['value']:.8g}, {gap}"


def printable(text: str) -> str:
    """Replace control characters, with which a file's contents could steer the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)
