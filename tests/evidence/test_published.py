"""Tables as published: other tools' names, cells with several numbers, and columns that the user names."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import analysis
import sweep
from sweep.errors import quietly
from sweep.evidence.observations import observations_of
from sweep.spec.priors import PriorNeed, read_prior
from tests.evidence.support import numbers, read, table

pytestmark = pytest.mark.quick

RESPONDERS = {"responders": [23, 12], "n": [107, 44]}


@pytest.mark.parametrize(
    "text",
    [
        "xi,ni\n23,107\n12,44\n",
        "xi,mi,ni\n23,84,107\n12,32,44\n",
        "studlab,event,n\nA,23,107\nB,12,44\n",
        "Study or Subgroup,cases,total\nA,23,107\nB,12,44\n",
        "study,n,N\nA,23,107\nB,12,44\n",
        "responders,non-responders\n23,84\n12,32\n",
        "Study,Responders\nA,23/107\nB,12 / 44\n",
        "Study,n/N (%)\nA,23/107 (21.5)\nB,12/44 (27%)\n",
        "Study,N,Responders\nA,107,23 (21.5%)\nB,44,12 (27.2%)\n",
        "Study;N;Responders, n (%)\nA;107;23 (21,5)\nB;44;12 (27,3)\n",
    ],
)
def test_responders(tmp_path, text):
    assert numbers(read(tmp_path, text)) == RESPONDERS


@pytest.mark.parametrize(
    ("text", "treated", "control"),
    [
        ("ai,n1i,ci,n2i\n6,10,2,11\n", {"responders": [6], "n": [10]}, {"responders": [2], "n": [11]}),
        ("tpos,tneg,cpos,cneg\n6,4,2,9\n", {"responders": [6], "n": [10]}, {"responders": [2], "n": [11]}),
        ("Study,Placebo,Treatment\nA,2/11,6/10\n", {"responders": [6], "n": [10]}, {"responders": [2], "n": [11]}),
        ("x1i,t1i,x2i,t2i\n6,10,2,11\n", {"events": [6], "exposure": [10]}, {"events": [2], "exposure": [11]}),
        ("Ne,Me,Se,Nc,Mc,Sc\n9,1,2,8,3,4\n", {"n": [9], "mean": [1], "sd": [2]}, {"n": [8], "mean": [3], "sd": [4]}),
        (
            ",Experimental,,Control,,,Odds Ratio\nStudy or Subgroup,Events,Total,Events,Total,Weight,"
            '"M-H, Random, 95% CI"\nA,6,10,2,11,100%,"6.75 [0.93, 49.23]"\n',
            {"responders": [6], "n": [10]},
            {"responders": [2], "n": [11]},
        ),
    ],
)
def test_two_arms(tmp_path, text, treated, control):
    assert numbers(read(tmp_path, text, arm="treated"), "treated") == treated
    assert numbers(read(tmp_path, text, arm="control"), "control") == control


LIMITS = {"estimate": [0.67], "lower": [0.45], "upper": [0.99]}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("TE,seTE\n-0.4,0.2\n", {"mean": [-0.4], "se": [0.2]}),
        ("n,Mean (SD)\n74,\u221251.5 (88)\n", {"n": [74], "mean": [-51.5], "sd": [88]}),
        ("n,Mean （SD）\n74,-51.5 （88）\n", {"n": [74], "mean": [-51.5], "sd": [88]}),
        ("n,Mean ± SE\n74,-51.5 ± 10\n", {"n": [74], "mean": [-51.5], "se": [10]}),
        ("MD (95% CI)\n-3 (-5 to -1)\n", {"estimate": [-3], "lower": [-5], "upper": [-1]}),
        ("MD (95% CI)\n-3 (-5--1)\n", {"estimate": [-3], "lower": [-5], "upper": [-1]}),
        ("HR (95% CI)\n0.67 (0.45\u20130.99)\n", LIMITS),
        ('"Hazard Ratio IV, Random, 95% CI"\n"0.67 [0.45, 0.99]"\n', LIMITS),
        ("study;HR\nA;0,67 (0,45-0,99)\n", LIMITS),
        ('study,OR\nA,"0.67 (0.45,0.99)"\n', LIMITS),
        ("HR,95% CI\n0.67,0.45-0.99\n", LIMITS),
        ("or,or.lb,or.ub\n0.67,0.45,0.99\n", LIMITS),
    ],
)
def test_means_and_estimates(tmp_path, text, expected):
    assert numbers(read(tmp_path, text)) == expected


@pytest.mark.parametrize("text", ["HR (90% CI)\n0.67 (0.45 to 0.99)\n", "HR\n0.67 (90% CI 0.45 to 0.99)\n"])
def test_an_intervals_level_is_heeded(tmp_path, text):
    assert observations_of(read(tmp_path, text), None).likelihood.error == approx(np.log(0.99 / 0.45) / 3.289707)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("N,Responders\n107,23 (25.1%)\n", "row 2: 23 of 107 is 21.5%, and not 25.1%"),
        ("N,Responders\n107,23 (84)\n", "nothing says what its numbers in brackets are"),
        ("Responders\n23/107\n12\n", "row 3: '12' lacks the form"),
        ("n,Mean\n74,-51 (88)\n", "could be sds or standard errors"),
        ("n,Mean\n74,5 (2 to 9)\n", "could be a range or quartiles"),
        ("n,Median (IQR)\n74,5 (2 to 9)\n", "no header row"),
        ("Study,Placebo,Secukinumab\nA,2/11,6/10\n", "more than one arm"),
        ("Events 1,Total 1,Events 2,Total 2,Effect Estimate,SE\n6,10,2,11,6.75,1.01\n", "more than one arm"),
        ("HR (95% CI)\n0.67 (0.99 to 0.45)\n", "lower = 0.99 must be below upper"),
    ],
)
def test_a_doubtful_cell_is_refused(tmp_path, text, message):
    with pytest.raises(sweep.InputError, match=message):
        read(tmp_path, text)


@given(st.integers(1, 5000).flatmap(lambda n: st.tuples(st.integers(0, n), st.just(n))), st.integers(0, 2))
def test_a_printed_percentage_agrees_with_its_count(tmp_path_factory, pair, digits):
    responders, n = pair
    text = f"N,Responders\n{n},{responders} ({100 * responders / n:.{digits}f}%)\n"
    assert numbers(read(tmp_path_factory.getbasetemp(), text)) == {"n": [n], "responders": [responders]}


HEADERS = [
    "n",
    "N",
    "events",
    "mean",
    "sd",
    "se",
    "HR",
    "lower",
    "upper",
    "py",
    "n_c",
    "events_c",
    "arm",
    "yi",
    "study",
]
CELLS = ["3", "40", "0", "-1.5", "0.8", "3/40", "3 (7.5%)", "1 (0.5 to 2)", "2 (1)", "placebo", "", "1e99"]


@given(st.data())
def test_any_table_gives_studies_or_an_input_error(tmp_path_factory, data):
    for _ in range(10):
        header = data.draw(st.lists(st.sampled_from(HEADERS), min_size=2, max_size=6))
        row = st.lists(st.sampled_from(CELLS), min_size=len(header), max_size=len(header))
        text = "\n".join(map(",".join, [header, *data.draw(st.lists(row, min_size=1, max_size=2))]))
        try:
            with quietly():
                assert read(tmp_path_factory.getbasetemp(), text).columns_used.startswith("Columns")
        except sweep.InputError as error:
            assert "studies.csv" in str(error)


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("Placebo arms\ntrial,ASAS20,ITT\nA,23,107\nB,12,44\n", {"responders": "asas20", "n": "ITT"}),
        ("Placebo arms\ntrial,ASAS20,ITT\nA,23,107\nB,12,44\n", {"responders": 2, "n": 3}),
        ("y,events,n\n23,1,107\n12,2,44\n", {"responders": "y"}),
        ("Events,Total,Events,Total\n60,105,23,107\n25,43,12,44\n", {"responders": 3, "n": 4}),
    ],
)
def test_named_columns_win(tmp_path, text, columns):
    assert numbers(read(tmp_path, text, columns=columns)) == RESPONDERS


def test_columns_are_named_alike_in_the_command_in_python_and_in_a_spec(cli):
    path = table(Path(), "b,err\n-0.4,0.2\n-0.1,0.25\n")
    columns = {"log_ratio": "b", "se": "err"}
    printed = cli("prior", path, "--column log_ratio=b --column se=err --scale odds-ratio --format json").out
    need = PriorNeed("normal", "odds-ratio", None)
    assert json.loads(printed)["components"] == analysis.map_prior(path, columns=columns, scale="odds-ratio").components
    assert (
        json.loads(printed)["components"]
        == read_prior({"studies": path, "columns": columns}, need, Path(), "").components
    )
    assert "must be NAME=HEADER" in cli("prior", path, "--column b", status=2).err
    assert "Did you mean 'responders'" in cli("prior", path, "--column respondrs=b", status=2).err
    assert "which has 'b', 'err'" in cli("prior", path, "--column se=error", status=2).err
