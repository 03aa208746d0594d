"""What the command prints and writes."""

import errno
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from pseudoopt.cli import main

SIGNAL = ["acidité", "price", "région", "picked"]


def test_the_report_lists_features_in_rank_order(select, wines):
    report = select(wines, "--json", k=3).report
    lines = select(wines, k=3).out.splitlines()
    assert [line.split()[-1] for line in lines[3:6]] == report["selected"]
    weights = [feature["weight"] for feature in report["features"]]
    assert [float(line.split()[1]) for line in lines[3:6]] == pytest.approx(weights, abs=1e-4)
    assert "  identifier-like text: bottle" in lines
    assert "Status optimal" in lines[-1]
    assert "proved gap" in lines[-1]
    assert report["bound"] <= report["value"]


def test_options_reach_the_selector(select, wines):
    options = ["--json", "--recipe", "information", "--exclude", "PRICE", "--task", "regression"]
    report = select(wines, *options, target="shelf", k="auto").report
    assert (report["recipe"], report["task"]) == ("information", "regression")
    assert report["set_aside"]["price"] == "excluded"


def test_each_round_is_reported(select, wines):
    report = select(wines, "--json", "--recipe", "auto", "--keep", "SHELF", k=3).report
    assert ["shelf", *(each["selected"][0] for each in report["rounds"])] == report["selected"]
    assert [each["status"] for each in report["rounds"]] == ["optimal"] * 2
    assert "Round 2 chose 1. Status optimal" in select(wines, "--recipe", "auto", k=2).out
    assert len(select(wines, "--json", k="all").report["selected"]) == 6


def test_a_column_of_weights(select, wines):
    table = wines[["price", "Quality"]].assign(n=wines["shelf"] - 1)
    report = select(table, "--json", "--weights", "n", k=1).report
    repeated = select(table.loc[table.index.repeat(table["n"])], "--json", "--exclude", "n", k=1)
    assert report["features"] == [pytest.approx(repeated.report["features"][0])]
    assert (report["rows"], report["set_aside"]) == ((table["n"] > 0).sum(), {"n": "row weights"})


def test_too_few_columns_and_row_counters_are_noted(select, wines):
    run = select(wines.assign(row=range(120)), "--json", k=20)
    assert len(run.report["selected"]) == 6
    assert "usable columns is only 6" in run.err
    assert "'row' counts up" in run.report["notes"][-1]


@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("out.csv", lambda path: pd.read_csv(path, parse_dates=["picked"])),
        ("out.tsv", lambda path: pd.read_csv(path, sep="\t", parse_dates=["picked"])),
        ("out.XLSX", lambda path: pd.read_excel(path, engine="calamine")),
        ("out.parquet", pd.read_parquet),
    ],
)
def test_output_holds_the_selected_columns_and_the_target(select, wines, name, read):
    wines.loc[7, ["price", "picked", "Quality"]] = None
    selected = select(wines, "--json", "--output", name).report["selected"]
    assert set(selected) == set(SIGNAL)
    assert read(name).to_csv() == wines[[*selected, "Quality"]].to_csv()
    assert sorted(os.listdir()) == ["input.csv", name]


def test_text_stays_text(select):
    labels = ["=1+1", "{=A1}", "@cell", "007"] * 5
    table = pd.DataFrame({"=name": labels, "Quality": [-1, -1, 1, 1] * 5})
    select(table, "--output", "out.csv")
    lines = Path("out.csv").read_text().splitlines()
    assert lines[:5] == ["'=name,Quality", "'=1+1,-1", "{=A1},-1", "'@cell,1", "007,1"]

    select(table, "--output", "out.xlsx")
    with zipfile.ZipFile("out.xlsx") as workbook:
        assert b"<f" not in workbook.read("xl/worksheets/sheet1.xml")
    assert pd.read_excel("out.xlsx", engine="calamine")["=name"].tolist() == labels


def test_a_failed_write_keeps_the_old_file(select, wines, monkeypatch):
    def full_disk(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    Path("out.csv").write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    run = select(wines, "--output", "out.csv")
    assert (run.code, Path("out.csv").read_text()) == (1, "old")
    assert "Cannot write out.csv: No space left" in run.err
    assert sorted(os.listdir()) == ["input.csv", "out.csv"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--output", "input.csv"], "overwrite the input"),
        (["--output", "absent/out.csv"], "does not exist"),
        (["--output", "out.doc"], "end it in .csv"),
        (["--output", "out.csv", "--plot", "plot.doc"], ".png"),
        (["--encoding", "klingon"], "Unknown --encoding"),
        (["--weights", "région"], "cannot give the weights"),
        (["--keep", "Quality"], "Cannot keep 'Quality'"),
        (["--exclude", "prize"], "Did you mean 'price'?"),
    ],
)
def test_bad_options_write_nothing(select, wines, options, message):
    run = select(wines, *options)
    assert run.code == 1
    assert message in run.err
    assert os.listdir() == ["input.csv"]


def test_plot(select, wines):
    select(wines.rename(columns={"price": r"$\price$"}), "--plot", "plot.svg")
    drawing = Path("plot.svg").read_text(encoding="utf-8")
    assert r"$\price$" in drawing
    assert "acidité" in drawing


@pytest.mark.parametrize("is_terminal", [True, False])
def test_progress_shows_only_on_a_terminal(select, wines, monkeypatch, is_terminal):
    monkeypatch.setattr("pseudoopt.feature_selection.progress._DELAY_SECONDS", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    assert ("Scoring columns" in select(wines, "--json").err) == is_terminal


def test_a_missing_file(tmp_path, capsys):
    assert main(["select", str(tmp_path / "absent.csv"), "--target", "y"]) == 1
    assert "absent.csv: No such file" in capsys.readouterr().err


@pytest.mark.parametrize(("module", "extra"), [("pandas", "sklearn"), ("matplotlib", "plot")])
def test_a_missing_extra_is_named(tmp_path, module, extra):
    code = f"import runpy, sys; sys.modules[{module!r}] = None; "
    code += "runpy.run_module('pseudoopt', run_name='__main__')"
    command = [sys.executable, "-c", code, "select", "a.csv", "--target", "y", "--plot", "a.png"]
    run = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert run.returncode == 1
    assert run.stderr.endswith(f'pip install ".[{extra}]"\n')
    assert "Traceback" not in run.stderr


@pytest.mark.parametrize(
    ("name", "target", "best", "never"),
    [
        ("titanic", "Survived", {"Sex", "Pclass"}, {"PassengerId", "Name", "Ticket"}),
        ("penguins", "species", {"flipper_length_mm", "bill_length_mm"}, {"year", "sex"}),
        ("penguins_raw", "Species", {"Flipper Length (mm)"}, {"Individual ID", "Region"}),
        ("bank", "y", {"duration", "poutcome"}, {"day", "default"}),
    ],
)
def test_well_known_tables(select, data_dir, name, target, best, never):
    content = (data_dir / "csv" / f"{name}.csv").read_bytes()
    selected = select(content, "--json", target=target, k=5).report["selected"]
    assert best <= set(selected[:3])
    assert not never & set(selected)
