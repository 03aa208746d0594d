"""Files as people save them give the clean file's result, or a message."""

import gzip
import io

import numpy as np
import pandas as pd
import pytest
from sklearn.feature_selection import f_classif


def csv(table, **options):
    return table.to_csv(**{"index": False, "lineterminator": "\n"} | options)


def workbook(sheets, **options):
    content = io.BytesIO()
    with pd.ExcelWriter(content, engine="xlsxwriter") as writer:
        for name, table in sheets.items():
            table.to_excel(writer, sheet_name=name, index=False, **options)
    return content.getvalue()


def below_header(table, line):
    return csv(table).replace("\n", f"\n{line}\n", 1)


def german(table):
    prices = table["price"].map("{:,.2f} €".format).str.translate(str.maketrans(",.", ".,"))
    return csv(table.assign(price=prices), sep=";", decimal=",", date_format="%d.%m.%Y")


SAME_TABLE = {
    "clean": csv,
    "bom": lambda t: csv(t).encode("utf-8-sig"),
    "utf-16 with tabs": lambda t: csv(t, sep="\t").encode("utf-16"),
    "utf-16 unmarked": lambda t: csv(t).encode("utf-16-be"),
    "cp1252": lambda t: csv(t).encode("cp1252"),
    "stray byte": lambda t: csv(t).encode().replace("é".encode(), b"\xe9", 1),
    "decomposed accents": lambda t: csv(t).replace("ô", "o\u0302", 9).replace("é", "e\u0301"),
    "gzip": lambda t: gzip.compress(csv(t).encode()),
    "old mac": lambda t: csv(t, lineterminator="\r"),
    "decimal commas": lambda t: csv(t, sep=";", decimal=","),
    "quoted decimal commas": lambda t: csv(t, decimal=","),
    "german": german,
    "thousands": lambda t: csv(t.assign(price=t["price"].map("${:,.1f}".format))),
    "units in cells": lambda t: csv(t.assign(acidité=t["acidité"].map("{} g/l".format))),
    "trailing minus": lambda t: csv(t.assign(price=(t["price"] + 500).map("{}-".format))),
    "declared separator": lambda t: "sep=:\n" + csv(t, sep=":"),
    "american dates": lambda t: csv(t, date_format="%m/%d/%y"),
    "named months": lambda t: csv(t, date_format="%d %b %Y"),
    "title": lambda t: "Cellar list, 2024\n\n" + csv(t),
    "padded title": lambda t: "Quality;;;;;;\n;;;;;;\n" + german(t),
    "many comments": lambda t: "# exported by the lab, page 1\n" * 150 + csv(t),
    "many empty rows": lambda t: "\n" * 150 + csv(t),
    "separated by spaces": lambda t: csv(t, sep=" "),
    "group headings": lambda t: ",lab,shop,origin,,,\n" + csv(t),
    "units": lambda t: below_header(t, ",g/l,EUR,,,,"),
    "empty rows": lambda t: below_header(t, "\n  \n,,,,,,") + ",,,,,,\n\n",
    "two files joined": lambda t: csv(t[:50]) + csv(t[50:]),
    "totals": lambda t: csv(t) + "Total,1,2,,,3,\n\nSource: the cellar book\n",
    "unlabelled totals": lambda t: csv(t) + f",{t['acidité'].sum()},{t['price'].sum()},,,,all\n",
    "trailing separator": lambda t: csv(t, lineterminator=",\n"),
    "spaces": lambda t: csv(t, sep=";").replace(";", " ; "),
    "spellings": lambda t: csv(t).replace("good", "GOOD", 3).replace("poor", "poor.", 2),
    "row numbers": lambda t: csv(t, index=True),
    "row names from R": lambda t: csv(t, index=True)[1:],
    "parquet": lambda t: t.set_index("bottle").to_parquet(),
    "excel": lambda t: workbook({"notes": pd.DataFrame({"a": [1]}), "data": t}, startrow=2),
    "excel with a margin": lambda t: workbook({"data": t}, startcol=1),
}


@pytest.mark.parametrize("save", SAME_TABLE.values(), ids=SAME_TABLE)
def test_same_result(select, wines, save):
    run = select(save(wines), "--json", target=" quality ")
    assert run.code == 0, run.err
    numbers = wines[["acidité", "price"]].assign(
        région=wines["région"] == "Rhône", picked=wines["picked"].dt.day_of_year
    )
    expected = dict(zip(numbers, f_classif(numbers, wines["Quality"])[0] / 118, strict=True))
    assert {f["name"]: f["relevance"] for f in run.report["features"]} == pytest.approx(expected)
    assert run.report["set_aside"] == {"bottle": "identifier-like text"}
    assert (run.report["rows"], run.report["columns"]) == (120, 6)


@pytest.mark.parametrize(
    ("encoding", "target"),
    [
        ("cp1251", "Качество"),
        ("gbk", "质量"),
        ("cp932", "品質"),
        ("cp1250", "Jakość"),
        ("mac_roman", "Qualité"),
        ("cp850", "Güte"),
    ],
)
def test_the_target_identifies_the_code_page(select, wines, encoding, target):
    table = wines[["price", "Quality"]].rename(columns={"Quality": target})
    run = select(csv(table).encode(encoding), "--json", target=target, k=1)
    assert run.report["target"] == target
    assert "--encoding" in run.err


def test_a_class_may_be_named_like_the_target(select, wines):
    text = csv(wines.rename(columns={"Quality": "good"}), index=True)
    assert select(text, "--json", target="good").report["rows"] == 120


def test_an_ambiguous_number_needs_the_option(select):
    text = "count;Quality\n1.200;a\n1.100;a\n900;b\n800;b\n"
    assert "'1.200' in column 'count' is ambiguous" in select(text).err
    report = select(text, "--json", "--decimal", "comma").report
    assert report["features"][0]["relevance"] == pytest.approx(9)


def test_an_ambiguous_number_is_found_far_below_the_header(select):
    text = "count;Quality\n" + "900;a\n800;b\n" * 200 + "1.200;a\n"
    assert "'1.200' in column 'count' is ambiguous" in select(text).err


@pytest.mark.parametrize("save", [lambda t: workbook({"data": t}), lambda t: csv(t, sep=";")])
def test_one_column_settles_the_decimal_mark_of_another(select, save):
    table = pd.DataFrame(
        {"count": ["900", "800"] * 60 + ["1.200", "1.100"], "Quality": ["a", "b"] * 61}
    )
    table["size"] = ["1"] * 121 + ["2,5"]
    features = select(save(table), "--json").report["features"]
    counts = np.c_[[900, 800] * 60 + [1200, 1100]]
    assert features[0]["relevance"] == pytest.approx(
        f_classif(counts, table["Quality"])[0][0] / 120
    )


def test_numbers_that_are_read_as_text_are_reported(select, wines):
    table = wines.astype({"price": object})
    table.loc[:30, "price"] = "<LOD"
    assert "'price' mixes numbers with text such as '<LOD'" in select(table).err


def test_a_question_mark_is_not_a_class(select, wines):
    wines.loc[:2, "Quality"] = "?"
    assert select(wines, "--json").report["rows"] == 117


def test_a_leading_zero_far_below_the_header_is_kept(select):
    text = "a,b,zip,Quality\n" + "1,07,90210,x\n1,07,10001,y\n" * 200 + "1,07,02134,y\n"
    select(text, "--output", "out.csv", k=1)
    assert pd.read_csv("out.csv", dtype=str)["zip"].iloc[-1] == "02134"


def test_a_header_may_start_like_a_comment(select, wines):
    table = wines[["price", "Quality"]].rename(columns={"price": "# sold"})
    assert select("# shop 1\n" + csv(table), "--json", k=1).report["selected"] == ["# sold"]


def test_an_ambiguous_date_needs_the_option(select):
    text = "day,Quality\n01/02/2024,a\n02/02/2024,a\n04/02/2024,b\n05/02/2024,b\n"
    assert "--dates day-first" in select(text).err
    report = select(text, "--json", "--dates", "day-first").report
    assert report["features"][0]["relevance"] == pytest.approx(9)


def test_two_sheets_with_the_target_need_the_option(select, wines):
    content = workbook({"2023": wines, "2024": wines[:60]})
    assert "choose one with --sheet" in select(content).err
    assert select(content, "--json", "--sheet", "2024").report["rows"] == 60


def test_a_word_among_numbers_is_reported_and_a_gap_is_not(select, wines):
    table = wines.astype({"price": object})
    table.loc[[3, 4, 5], "price"] = ["about 900", "?", "#DIV/0!"]
    run = select(table, "--json")
    assert "except 'about 900' in row 5 (1 in all)" in run.err
    wines.loc[[3, 4, 5], "price"] = np.nan
    assert run.report["features"] == select(wines, "--json").report["features"]


def test_none_is_a_class_and_short_codes_keep_their_case(select, wines):
    good = wines["Quality"] == "good"
    table = pd.DataFrame(
        {"gene": np.where(good, "AA", "Aa"), "Quality": np.where(good, "None", "x")}
    )
    report = select(table, "--json", k=1).report
    assert (report["rows"], report["selected"]) == (120, ["gene"])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        ("a,Quality\n", "at least two rows"),
        ("Quality\na\nb\na\n", "no column to choose from"),
        ("a,Quality,Quality\n1,2,3\n4,5,6\n", "could be any of"),
        ("a,Qualiti\n1,2\n4,5\n", "Did you mean 'Qualiti'?"),
        ("a,b\n1,Quality\n2,x\n3,Quality\n4,x\n", "There is no column"),
        ("a,b\n1,2\n4,5\n", "The columns are 'a', 'b'"),
        ("a,Quality\n1,x\n2,y\n3,5,x\n4,y\n", "Line 4 has 3 fields"),
        ('a,Quality\n1,x\n2,"y\n3,x\n', "line 3 is never closed"),
        ('"Cellar list\na,Quality\n1,x\n2,y\n', "line 1 is never closed"),
        ('[{"a": 1, "Quality": "x"}]', "holds JSON"),
        (gzip.compress(b"a,Quality\n1,x\n", mtime=0)[:-9], "damaged gzip file"),
        (bytes(range(256)), "not a table"),
        (b"PK\x03\x04 cut short", "not a readable workbook"),
        (b"PAR1 cut short", "Parquet file is damaged"),
    ],
)
def test_unreadable_files(select, content, message):
    run = select(content)
    assert (run.code, run.out) == (1, "")
    assert message in run.err
