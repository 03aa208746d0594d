"""Files with no header, the formats of other programs, and the workbooks that are written."""

import bz2
import datetime as dt
import io
import lzma
import re
from decimal import Decimal

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from python_calamine import CalamineWorkbook
from sklearn.datasets import dump_svmlight_file
from sklearn.feature_selection import f_classif


def relevance(report):
    return {feature["name"]: feature["relevance"] for feature in report["features"]}


def fisher(columns, y):
    scores = f_classif(np.column_stack(list(columns.values())), y)[0] / (len(y) - 2)
    return pytest.approx(dict(zip(columns, scores, strict=True)))


def rows(table, **options):
    return table.to_csv(**{"header": False, "index": False, "lineterminator": "\n"} | options)


def sheet(table):
    content = io.BytesIO()
    table.to_excel(content, header=False, index=False, engine="xlsxwriter")
    return content.getvalue()


@pytest.fixture
def plain(wines):
    return wines[["acidité", "price"]].assign(good=(wines["Quality"] == "good").astype(int))


@pytest.mark.parametrize(
    "save",
    [
        rows,
        lambda t: rows(t, sep=";", decimal=","),
        lambda t: rows(t, sep=" "),
        lambda t: "Cellar\n\n# no names\n" + rows(t, sep="\t"),
        lambda t: rows(t.assign(good=t["good"].map({0: "poor", 1: "good"}))),
        sheet,
    ],
)
def test_a_table_with_no_header_keeps_its_first_row(select, plain, save):
    run = select(save(plain), "--json", target="column 3", k=2)
    expected = fisher({"column 1": plain["acidité"], "column 2": plain["price"]}, plain["good"])
    assert (run.report["rows"], relevance(run.report)) == (120, expected)
    assert "give --header" in run.err


@pytest.mark.parametrize("target", ["7", "last", "Column_7", "poor"])
def test_ways_to_name_a_target_that_has_no_name(select, wines, target):
    report = select(rows(wines), "--json", target=target).report
    assert (report["target"], report["rows"]) == ("column 7", 120)


def test_words_alone_show_whether_there_is_a_header(select, wines):
    table = wines[["région", "Quality"]]
    assert select(rows(table), "--json", target="2", k=1).report["rows"] == 120
    assert select(table, "--json", k=1).report["rows"] == 120


def test_a_first_row_with_gaps_or_codes_is_data(select, plain):
    table = plain.assign(ticket=["A/5", "17", "18"] * 40)
    table.iloc[0, :2] = np.nan
    assert select(rows(table), "--json", target="3", k=1).report["rows"] == 120


@pytest.mark.parametrize("cell", ["about 6", "６．０３"])
def test_a_first_row_with_a_dirty_cell_is_data(select, wines, cell):
    text = rows(wines).replace("6.03", cell, 1)
    assert select(text, "--json", target="last").report["rows"] == 120


@pytest.mark.parametrize("names", [[0, 1, 2], [2019, 2020, "y"], [400.5, 402.0, 407.5]])
def test_numbers_can_be_names(select, plain, names):
    report = select(plain.set_axis(names, axis=1), "--json", target=str(names[2]), k=2).report
    assert (report["rows"], report["target"]) == (120, str(names[2]))


def test_the_flags_settle_the_header(select):
    text = "1,2,3\n" + "2,1,3\n3,1,2\n1,3,2\n"
    assert "--no-header" in select(text, target="3").err
    assert select(text, "--json", "--no-header", target="3").report["rows"] == 4
    assert select(text[6:] * 2, "--json", "--header", target="3").report["rows"] == 5


@pytest.mark.parametrize(("target", "message"), [("y", "no column is named"), ("2", "could mean")])
def test_an_unclear_target_is_explained(select, target, message):
    run = select("2,1,7\n3,1,8\n1,3,7\n2,2,8\n", target=target)
    assert run.code == 1
    assert message in run.err
    assert "--target 'column 3'" in run.err


def svmlight(X, y, **options):
    content = io.BytesIO()
    dump_svmlight_file(X, y, content, **{"zero_based": False} | options)
    return content.getvalue()


@pytest.mark.parametrize(
    "save",
    [
        svmlight,
        lambda X, y: svmlight(X, 2 * y - 1, comment="a, b", query_id=np.arange(120) // 9),
        lambda X, y: svmlight(X, y).decode().replace("\n", " # c\r\n").encode("utf-16"),
        lambda X, y: bz2.compress(svmlight(X, y)),
        lambda X, y: lzma.compress(svmlight(X, y).replace(b" ", b"\t")),
    ],
)
def test_libsvm(select, plain, save):
    X = (plain[["acidité", "price"]] - [6.5, 1300]).clip(lower=0).to_numpy()
    run = select(save(X, plain["good"]), "--json", "--output", "out.csv", target="label", k=2)
    expected = fisher({"feature 1": X[:, 0], "feature 2": X[:, 1]}, plain["good"])
    assert (run.report["rows"], relevance(run.report)) == (120, expected)
    assert pd.read_csv("out.csv")["feature 2"].to_numpy() == pytest.approx(X[:, 1])


def test_libsvm_names_keep_the_indices_of_the_file(select):
    text = "1 0:2 7:1 2000000000:4\n0 7:1\n1 0:3 7:1 2000000000:6\n0 0:1 7:1 2000000000:2\n"
    run = select(text, "--json", target="y", k=1)
    assert run.report["set_aside"] == {
        "feature 7": "constant",
        "feature 2000000000": "copy of feature 0",
    }
    assert "--target label" in run.err


def test_libsvm_with_several_labels(select):
    X = np.random.default_rng(0).random((80, 5))
    content = svmlight(X, (X[:, [1, 3]] > 0.5).astype(int), multilabel=True)
    report = select(content, "--json", target="label", k=2).report
    assert (set(report["selected"]), report["rows"]) == ({"feature 2", "feature 4"}, 80)


def test_times_of_day_that_look_like_libsvm(select):
    text = "1 12:30\n0 9:15\n1 12:30\n0 9:15\n"
    run = select(text, "--json", "--format", "csv", target="column 1", k=1)
    assert run.report["selected"] == ["column 2"]


ARFF_HEAD = """% A cellar, 100% invented.
@RELATION the cellar

@attribute\t'acid level' REAL [0,14] % in g/l
@attribute price integer
@attribute region{'Rhône', "Côte, sud"}
@attribute picked date "dd/MM/yyyy"
@attribute note string
@attribute Quality {poor,good}
@DATA
"""


@pytest.mark.parametrize(
    "row",
    [
        "{0},{1},'{2}',{3},'50% {5}',{4}",
        "{0}\t{1}\t'{2}'\t{3}\tn{5}\t{4} % checked",
        "{0}, {1}, '{2}', {3}, n{5}, {4}, {{2}}",
        "{{0 {0}, 1 {1}, 2 '{2}', 3 {3}, 4 n{5}, 5 {4}}}",
    ],
)
def test_arff(select, wines, row):
    table = wines.assign(picked=wines["picked"].dt.strftime("%d/%m/%Y"))
    cells = table[["acidité", "price", "région", "picked", "Quality", "bottle"]].to_numpy()
    text = "\n".join(row.format(*each) for each in cells).replace(", 5 poor", "")
    report = select(ARFF_HEAD + text, "--json").report
    weights = {"{weight}": "row weights"} if text.endswith("{2}") else {}
    numbers = {"acid level": wines["acidité"], "price": wines["price"]}
    numbers |= {"region": wines["région"] == "Rhône", "picked": wines["picked"].dt.day_of_year}
    assert relevance(report) == fisher(numbers, wines["Quality"])
    assert report["set_aside"] == {"note": "identifier-like text"} | weights


def test_arff_row_weights_count(select):
    head = "@relation r\n@attribute x real\n@attribute y {a,b}\n@data\n"
    report = select(head + "1,a,{3}\n2,a\n4,b\n9,b,{2}\n", "--json", target="y", k=1).report
    assert relevance(report) == fisher({"x": [1, 1, 1, 2, 4, 9, 9]}, [*"aaaabbb"])


def test_arff_gaps_and_numbered_categories(select):
    head = "@relation r\n@attribute code {1,2,3}\n@attribute y numeric\n@data\n"
    report = select(head + "1,0.5\n2,7\n3,0.5\n?,7\n1,?\n" * 9, "--json", target="y", k=1).report
    assert (report["rows"], relevance(report)) == (36, {"code": 1e9})


@pytest.mark.parametrize("kind", ["dta 114", "dta 118", "sav", "zsav", "por"])
def test_stata_and_spss(select, wines, tmp_path, kind):
    region = np.where(wines["région"] == "Rhône", 5, 9)
    good = (wines["Quality"] == "good").astype(int)
    table = pd.DataFrame({"PRICE": wines["price"], "REGION": region, "GOOD": good})
    table = pd.concat([table, table[:1].assign(GOOD=np.nan)], ignore_index=True)
    labels, path = {"GOOD": {0: "poor", 1: "good"}, "REGION": {9: "other"}}, tmp_path / "saved"
    if kind.startswith("dta"):
        table.to_stata(path, write_index=False, version=int(kind[4:]), value_labels=labels)
    elif kind == "por":
        pyreadstat.write_por(table, path)
    else:
        # SPSS marks a missing value with a code of the user's choice.
        options = {"missing_ranges": {"GOOD": [99]}, "variable_value_labels": labels}
        pyreadstat.write_sav(table.fillna(99), path, compress=kind == "zsav", **options)

    run = select(path.read_bytes(), "--json", "--output", "out.csv", target="good", k=2)
    assert relevance(run.report) == fisher({"PRICE": wines["price"], "REGION": region}, good)
    if kind != "por":
        assert pd.read_csv("out.csv")["GOOD"][:120].tolist() == wines["Quality"].tolist()
        assert "Only some values of 'REGION' have labels" in run.err


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1 1:2 2:1\n0 1:1\n1 2:1 1:3\n", "not valid LIBSVM.*--format csv"),
        (ARFF_HEAD + "1,2,Loire,?,?,good\n", "Loire.*line 11"),
        (ARFF_HEAD + "1,2,'5%'\n", "line 11"),
        (ARFF_HEAD.replace("string", "relational"), "'note' holds a table"),
        (b"<stata_dta><header>", "Stata file cannot be read"),
        (b"$FL2 cut short", "SPSS file cannot be read"),
        (bz2.compress(b"a,b\n1,2\n")[:-9], "damaged bzip2"),
    ],
)
def test_damaged_files(select, content, message):
    run = select(content)
    assert run.code == 1
    assert re.search(message, run.err)


@pytest.mark.parametrize(
    ("values", "is_text"),
    [
        ([2**62 + 10**16 * i + 1 for i in range(4)], True),
        ([-(10**15) - 1, 0, 1, 2], True),
        ([10**15 - 1, 0, 1, 2], False),
        ([Decimal(f"{i}.12345678901234567") for i in range(4)], True),
        ([pd.Timedelta(hours=30 * i + 25) for i in range(4)], False),
        ([pd.Timedelta(hours=i - 2) for i in range(4)], True),
        ([pd.Timedelta(microseconds=i + 1) for i in range(4)], True),
        ([dt.date(1700 + 100 * i, 5, 6) for i in range(4)], True),
        ([dt.datetime(1900 + i, 2, 28, 12) for i in range(4)], True),
        ([dt.datetime(1950 + i, 2, 3, 4, 5, 6) for i in range(4)], False),
        ([dt.time(9, 30), dt.time(17, 5)] * 2, False),
    ],
)
def test_a_workbook_keeps_every_value(select, values, is_text):
    table = pd.DataFrame({"value": pd.array([*values, None]), "Quality": [*"aabbb"]})
    run = select(table.to_parquet(), "--output", "out.xlsx", k=1)
    assert run.code == 0, run.err
    _, *cells, gap = (
        r[0] for r in CalamineWorkbook.from_path("out.xlsx").get_sheet_by_index(0).to_python()
    )
    assert (cells, gap) == (list(map(str, values)) if is_text else values, "")
