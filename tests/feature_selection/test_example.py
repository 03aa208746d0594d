"""The example that writes the selector's program out."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from sklearn.datasets import load_breast_cancer

from pseudoopt.feature_selection import FractionalSelector

EXAMPLE = Path(__file__).parents[2] / "examples" / "select_features.py"


@pytest.mark.parametrize("k", [1, 3, 8, 15, 25])
def test_the_example_picks_what_the_selector_picks(k, monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", [str(EXAMPLE), "-k", str(k), "--quick"])
    runpy.run_path(str(EXAMPLE), run_name="__main__")
    printed = capsys.readouterr().out
    assert re.findall(r"^The (\w+)$", printed, re.MULTILINE) == ["problem", "answer", "proof"]

    X, y = load_breast_cancer(return_X_y=True, as_frame=True)
    expected = X.columns[np.argsort(FractionalSelector(k).fit(X, y).ranking_)[:k]]
    assert re.findall(r"^  \d\.\d{4}  (.+)$", printed, re.MULTILINE) == list(expected)
