import os
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parent.parent / "examples"
SCRIPTS = [p for p in sorted(EXAMPLES.rglob("*.py")) if "__main__" in p.read_text(encoding="utf-8")]


def output_of(script, folder):
    quiet = {"MPLBACKEND": "Agg", "OMP_NUM_THREADS": "1", "PYTHONUTF8": "1"}
    command = [sys.executable, str(script), "--quick"]
    run = subprocess.run(command, cwd=folder, env=os.environ | quiet, capture_output=True)
    assert run.returncode == 0, run.stderr.decode()
    return run.stdout.decode()


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)
def test_an_example_runs_at_a_small_size(script, tmp_path):
    if "import torch" in script.read_text(encoding="utf-8"):
        pytest.importorskip("torch")
    assert output_of(script, tmp_path).strip()
    assert not list(tmp_path.iterdir())


def test_the_main_job_prints_its_proof_its_optimum_and_its_features(tmp_path):
    printed = output_of(EXAMPLES / "select_features.py", tmp_path)
    assert "is pseudoconvex" in printed
    assert "\noptimal: " in printed
    assert "worst perimeter" in printed
