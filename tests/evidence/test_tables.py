"""Tables as people save them, and the rows that are refused."""

from contextlib import nullcontext

import openpyxl
import pandas as pd
import pytest

import analysis
import sweep
from sweep.evidence.subjects import Question
from sweep.evidence.tables.studies import read_studies
from tests.evidence.support import CLEAN, counts, numbers, table

pytestmark = pytest.mark.quick

SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


def assert_clean(path):
    studies = read_studies(path, Question())
    assert studies.labels == ("Müller", "B", "C")
    assert numbers(studies) == {"n": [74, 1660, 328], "mean": [-51.5, -49, -36.125], "sd": [88.25, 90, 87.5]}


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        (CLEAN.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        (CLEAN.replace("\n", "\r"), "utf-16-le"),
        (SEMICOLONS, "cp1252"),
        ("sep=;\n" + SEMICOLONS.replace("1660", "1.660"), "utf-8"),
        (SEMICOLONS.replace("1660", "1\u202f660"), "utf-8"),
        (CLEAN.replace("1660", '"1,660"'), "utf-8"),
        ("Placebo arms, 2012,,\n\n" + CLEAN.replace("\nB", "\n,,,\n\nB") + "\n,,,\n", "utf-8"),
        (CLEAN.replace("\n", ',"a note,\nof two lines"\n'), "utf-8"),
        (CLEAN.replace("study,n,mean,sd", " Study , Sample Size ,MEAN (points),Std. Dev."), "utf-8"),
        (CLEAN.replace("-", "\u2212").replace("74", "74.0"), "utf-8"),
        (CLEAN.replace("-", "\u2013"), "cp1252"),
        (CLEAN.replace("-51.5", "－５１．５"), "utf-8"),
    ],
)
def test_tables_as_people_save_them(tmp_path, text, encoding):
    with pytest.warns(sweep.SweepWarning, match="Windows-1252") if encoding == "cp1252" else nullcontext():
        assert_clean(table(tmp_path, text, encoding))


def test_studies_in_memory(tmp_path):
    frame = pd.read_csv(path := table(tmp_path, CLEAN))
    assert analysis.map_prior(frame).components == analysis.map_prior(path).components


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    rows = [
        ["Placebo arms"],
        [],
        ["Study", "N", "Mean", "SD"],
        ["Müller", 74, -51.5, 88.25],
        [],
        ["B", "1660", "\u221249", 90],
        ["C", 328.0, -36.125, 87.5],
    ]
    for name in ("data", "again"):
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([None, *row])
        book.save(tmp_path / f"{name}.xlsx")
    assert_clean(tmp_path / "data.xlsx")
    with pytest.raises(sweep.InputError, match="several sheets"):
        read_studies(tmp_path / "again.xlsx", Question())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("-49", ""), "row 3: mean is empty"),
        (CLEAN.replace("-49", "n/a"), "row 3: mean = 'n/a' is not a number"),
        (CLEAN.replace("-49", "nan"), "row 3: mean"),
        (CLEAN.replace("1660", "16.6"), "row 3: n .* not a whole number"),
        (CLEAN.replace(",90", ",0"), "row 3: sd = 0 must be above 0"),
        (CLEAN.replace("-49", "-49,5"), "row 3 has more cells"),
        (CLEAN.replace("B,", '"B,'), "row 3"),
        (CLEAN + "Total,2062,-47,88\n", "row 5 looks like a total"),
        (CLEAN + "Source: the registry\n", "row 5: n is empty"),
        (CLEAN + CLEAN, "row 5: n = 'n'"),
        ("n;mean;sd\n10;1,234;5\n", "row 2: mean = '1,234' could be 1234 or 1.234"),
        ("n;mean;sd\n1.000;2;5\n", "row 2: n = '1.000' could be"),
        ("Study,N,Responders (%)\nA,200,25\n", "a percentage is not a count"),
        ("study,estimate,se\nA,1,1\nTotal (95% CI),1,1\n", "row 3 looks like a total"),
        ("study,estimate,se\nA,1,1\nPooled estimate,1,1\n", "row 3 looks like a total"),
        ("n;mean;sd\n10;1,25;5\n10;1.234;5\n", "row 3: mean = '1.234' could be"),
        ('n,mean,sd\n10,"12,345",5\n', "row 2: mean = '12,345' could be"),
        ("n,mean,sd\n1.000,2,5\n", "row 2: n = '1.000' could be"),
        ("study;mean;n;sd\nSmith; 2004;51;74;88\n", "row 2 has more cells"),
        (counts((31, 30)), "row 2: responders = 31 must be from 0 to n = 30"),
        ("n,mean,estimate\n1,2,3\n", "both look like mean"),
        ("n,mean,sd,se\n100,2,10,10\n", "does not agree"),
        ("a,b\n1,2\n", "no header row"),
        ("n,mean\n", "0 rows"),
        (counts(*[(1, 5)] * 201), "from 1 to 200"),
        ("n,mean\n10,2\n20,3\n", "sd is missing"),
        ("x" * 5_000_001, "limit of 5 MB"),
        ("PK\3\4 broken", "not a readable .xlsx"),
    ],
    ids=lambda value: value[:20],
)
def test_a_doubtful_table_is_refused_by_row(tmp_path, text, message):
    with pytest.raises(sweep.InputError, match=message):
        analysis.map_prior(table(tmp_path, text))
