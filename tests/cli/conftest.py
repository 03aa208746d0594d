import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from pseudoopt.cli import main


@pytest.fixture
def wines():
    rng = np.random.default_rng(0)
    good = rng.random(120) < 0.5
    days = (rng.integers(200, size=120) + 60 * good).astype("timedelta64[D]")
    return pd.DataFrame(
        {
            "bottle": [f"{i:04}" for i in range(120)],
            "acidité": (rng.normal(5, 1, 120) + 2 * good).round(2),
            "price": (rng.normal(1000, 300, 120) + 400 * good).round(1),
            "région": np.where(good ^ (rng.random(120) < 0.2), "Rhône", "Côte, sud"),
            "picked": np.datetime64("2024-01-01") + days,
            "shelf": rng.integers(1, 9, 120),
            "Quality": np.where(good, "good", "poor"),
        }
    )


@pytest.fixture
def select(tmp_path, monkeypatch, capsys):
    """Run the command in an empty folder, on a file with the given content."""
    monkeypatch.chdir(tmp_path)

    def run(content, *options, target="Quality", k=4):
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(index=False)
        (tmp_path / "input.csv").write_bytes(content.encode() if type(content) is str else content)
        code = main(["select", "input.csv", "--target", target, "-k", str(k), *options])
        out, err = capsys.readouterr()
        report = json.loads(out) if code == 0 and "--json" in options else None
        return SimpleNamespace(code=code, out=out, err=err, report=report)

    return run
