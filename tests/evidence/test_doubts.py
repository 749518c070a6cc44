"""Tables that could be misread: two arms, pooled rows, brackets and ambiguous names."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sweep
from sweep.errors import quietly
from sweep.evidence.likelihoods import Binomial
from sweep.evidence.tables import pooled
from tests.evidence.support import counts, numbers, read

pytestmark = pytest.mark.quick

ROWS = "A,60,105,23,107\nB,25,43,12,44\n"
CONTROLS = {"responders": [23, 12], "n": [107, 44]}
TREATED = {"responders": [60, 25], "n": [105, 43]}
NAMED_ARMS = [
    "study,events_treated,n_treated,events_control,n_control\n" + ROWS,
    "Study,Events (active),Total (active),Events (placebo),Total (placebo)\n" + ROWS,
    "study,event.e,n.e,event.c,n.c\n" + ROWS,
    ",Control,,Experimental,\nStudy,Events,Total,Events,Total\nA,23,107,60,105\nB,12,44,25,43\n",
    "study,arm,responders,n\nA,drug X,60,105\nA,Placebo,23,107\nB,Placebo,12,44\nB,drug X + placebo,25,43\n",
]
UNNAMED_ARMS = [
    "study,events,n,events_control,n_control\n" + ROWS,
    "Study,Events,Total,Events.1,Total.1\n" + ROWS,
    "Study,Events,Total,Events,Total\n" + ROWS,
    "study,events1,n1,events2,n2\n" + ROWS,
    "study,secukinumab events,secukinumab total,placebo events,placebo total\n" + ROWS,
]


@pytest.mark.parametrize("text", NAMED_ARMS + UNNAMED_ARMS)
def test_two_arms_ask_which_is_meant(tmp_path, text):
    with pytest.raises(sweep.InputError, match=r'Say which is meant, with arm = "control" .* "odds-ratio"'):
        read(tmp_path, text)


@pytest.mark.parametrize("text", NAMED_ARMS)
def test_a_named_arm_is_read(tmp_path, text):
    assert numbers(read(tmp_path, text, arm="control"), "control") == CONTROLS
    assert numbers(read(tmp_path, text, arm="treated"), "treated") == TREATED


def test_a_study_without_the_arm_is_not_dropped_in_silence(tmp_path):
    text = "study,arm,responders,n\nA,drug,60,105\nA,placebo,23,107\nB,drug,25,43\nB,saline,12,44\n"
    with pytest.warns(sweep.SweepWarning, match="'B' had no control arm"):
        assert read(tmp_path, text, arm="control").labels == ("A",)


@pytest.mark.parametrize("text", UNNAMED_ARMS)
def test_an_arm_that_is_inferred_comes_with_a_warning(tmp_path, text):
    with pytest.warns(sweep.SweepWarning, match="were taken as the (treated|control) arm"):
        both = read(tmp_path, text, "odds-ratio")
    assert (numbers(both, "treated"), numbers(both, "control")) == (TREATED, CONTROLS)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("study,events,n,events_control\nA,60,105,23\n", "perhaps of two arms"),
        ("events_t,py_t,events_c\n40,200,60\n", "the control arm has only 'events_c'"),
        ("events_0,n_0,events_1,n_1\n23,107,60,105\n", "do not show a control and a treated arm"),
        ("study,trt,events,n\nA,0,23,107\nA,1,60,105\n", "calls none of them control"),
        ("Events (week 12),Events (week 24),n\n23,30,107\n", "both look like events"),
        ("label,n,y,sigma\nA,100,-0.4,0.2\n", "'sigma' could be the sd of one patient, or the standard error"),
        ("y,sigma\n-0.4,0.2\n", "'sigma' could be"),
        ("study,y,n\nA,23,107\nB,12,44\n", "could be responders or means"),
        ("n,mean,variance\n50,3,9\n", "variance of one patient's outcome, or of the mean"),
        (
            "nct_id,title,param_type,param_value,dispersion_type,dispersion_value,count\n"
            "X1,Placebo,Mean,-51,Standard Deviation,88,74\nX2,Placebo,Mean,-49,Standard Error,6.8,166\n",
            "row 2 names its statistics in cells",
        ),
        ("n,Mean (median),sd\n50,3,1\n", "'Mean .median.' is in doubt"),
        ("n,mean,SD (of the mean)\n50,3,1\n", "'SD .of the mean.' is in doubt"),
        ("mean,SE (SD)\n3,1\n", "'SE .SD.' is in doubt"),
        ("N (events),mean,sd\n50,3,1\n", "'N .events.' is in doubt"),
        ("N (thousands),responders\n50,3\n", "is in doubt"),
        ("Events (per 100 patient-years),n\n12,50\n", "no header row"),
        ("Estimate,SE (log HR)\n0.67,0.2\n", "is on the log scale, and 'Estimate' does not say"),
        ("HR,SE\n0.67,0.13\n", "could be the error of 'HR' itself, or of its log"),
        ("RR,lower,upper\n0.67,0.45,0.99\n", 'Give scale = "risk-ratio" or "rate-ratio"'),
        ("estimate,lower,upper\n1.49,0.64,3.46\n1.76,1.27,2.45\n", "symmetric in their logs"),
        ("estimate,lower,upper\n5,1,3\n", "row 2: mean = 5 is outside its interval"),
        ("events,n,HR,lower,upper\n20,100,0.67,0.45,0.99\n", "both means or estimates"),
        ("events,total\n250,200\n", "give the patient-years"),
    ],
)
def test_a_doubt_is_named(tmp_path, text, message):
    with pytest.raises(sweep.InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "subject", "expected"),
    [
        ("Study,Events,Total (patient-years)\nA,180,200\n", "rate", {"events": [180], "exposure": [200]}),
        ("study,n,yi,vi\nA,74,-51,104\n", "mean", {"n": [74], "mean": [-51], "variance": [104]}),
        ("Estimate (HR),SE (log HR)\n0.67,0.2\n", "hazard-ratio", {"estimate": [0.67], "se": [0.2]}),
        ("Estimate (log HR),SE\n-0.4,0.2\n", "mean", {"mean": [-0.4], "se": [0.2]}),
        ("Mean (mL/hr),SD (mL/hr),N (ITT)\n5,2,30\n", "mean", {"mean": [5], "sd": [2], "n": [30]}),
        ("Mean (log10 copies),SD (log10 copies),N\n5,2,30\n", "mean", {"mean": [5], "sd": [2], "n": [30]}),
        ("Responders (ACR20/50),N (treated)\n5,30\n", "response rate", {"responders": [5], "n": [30]}),
        ("Responders,N (per protocol),Time,Age mean\n5,30,12,50\n", "response rate", {"responders": [5], "n": [30]}),
        (
            "mean,sd,n,baseline mean,baseline sd,baseline n\n5,2,30,9,3,31\n",
            "mean",
            {"mean": [5], "sd": [2], "n": [30]},
        ),
        ("mean,sd,n,cases,variance\n5,2,30,9,4\n", "mean", {"mean": [5], "sd": [2], "n": [30]}),
    ],
)
def test_what_is_plain_is_read(tmp_path, text, subject, expected):
    studies = read(tmp_path, text)
    assert (studies.subject.name, numbers(studies)) == (subject, expected)


BINARY = "study,events,total\nA,23,107\nB,12,44\nC,19,51\n"
ESTIMATES = "study,yi,sei\nA,-0.4,0.2\nB,-0.1,0.25\nC,-0.6,0.3\n"
SUBGROUPS = "No.,Study or Subgroup,Events,Total\n1,A,23,107\n2,B,12,44\n,{},35,151\n3,C,19,51\n4,D,9,39\n,{},28,90\n"


@pytest.mark.parametrize(
    ("text", "row"),
    [
        (SUBGROUPS.format("Subtotal (95% CI)", "Subtotal (95% CI)") + ",Total (95% CI),63,241\n", 4),
        (BINARY + "Common effect model,54,202\nRandom effects model,54,202\n", 5),
        (ESTIMATES + "RE Model,-0.35,0.139\n", 5),
        (SUBGROUPS.format("Adults", "Children"), 4),
        (BINARY + "Ensemble,54,202\n", 5),
        ("study,events,total\nEnsemble,54,202\nA,23,107\nB,12,44\nC,19,51\n", 2),
        ("study,events,total\nA,10,50\nB,10,50\n,20,100\n", 4),
        (ESTIMATES + "Ensemble,-0.35,0.139\n", 5),
        ("study,yi,sei\nA,-0.9,0.2\nB,0.3,0.2\nC,-0.6,0.2\nEnsemble,-0.4,0.361\n", 5),
        ("study,n,mean,sd\nA,74,-51,88\nB,166,-49,88\nC,328,-36,88\nEnsemble,568,-41.8,88\n", 5),
        ("study,events,py\nA,180,200.4\nB,95,130.3\nEnsemble,275,330.7\n", 4),
    ],
)
def test_a_pooled_row_is_refused_by_its_name_or_its_arithmetic(tmp_path, text, row):
    with pytest.raises(sweep.InputError, match=f"row {row} .*looks like a total"):
        read(tmp_path, text)


def test_round_sizes_that_add_up_get_only_a_warning(tmp_path):
    with pytest.warns(sweep.SweepWarning, match="row 4 .* If it is a total"):
        assert len(read(tmp_path, counts((10, 50), (12, 50), (22, 100))).labels) == 3


def test_ordinary_tables_are_hardly_ever_refused_by_chance():
    generator = np.random.default_rng(0)
    refused = 0
    for _ in range(1000):
        n = generator.choice([20.0, 30, 40, 50, 60, 100, 150], generator.integers(3, 12))
        studies = Binomial(generator.binomial(n.astype(int), 0.2).astype(float), n)
        try:
            with quietly():
                pooled.check_arithmetic([pooled.of_responders(studies)], range(len(n)), [False for _ in n], "")
        except sweep.InputError:
            refused += 1
    assert refused <= 1


@given(st.lists(st.tuples(st.integers(5, 40), st.integers(50, 400)), min_size=2, max_size=10))
def test_an_appended_total_never_passes_in_silence(tmp_path_factory, pairs):
    total = tuple(np.sum(pairs, axis=0))
    with pytest.raises((sweep.InputError, sweep.SweepWarning), match="total"):
        read(tmp_path_factory.getbasetemp(), counts(*pairs, total))
