"""The names of columns, in lower case and without spaces or punctuation."""

from typing import NamedTuple

from sweep.evidence.subjects import DIFFERENCES, RATES, RATIOS


def _by_name(names_of_role: dict[str, str]) -> dict[str, str]:
    return {name: role for role, names in names_of_role.items() for name in names.split()}


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


FIRST_CHOICE = _by_name(
    {
        "study": "study studyname studyid trial name label source author id",
        "mean": "mean estimate effect average y yi",
        "se": "se standarderror stderr stderror sem sei yse",
        "sd": "sd standarddeviation std stdev stddev sigma",
        "n": "n samplesize size patients npatients total subjects",
        "events": "responders r nresponders events responses successes",
    }
)
"""Where two columns could play one role, these names win."""

ROLES = FIRST_CHOICE | _by_name(
    {
        "study": "studyorsubgroup studlab slab authors authorname studies trialname reference nctid",
        "arm": "arm group treatment trt intervention treatmentarm treatmentgroup studyarm",
        "mean": "te mi effectsize effectestimate pointestimate coef",
        "se": "sete",
        "sd": "sdi",
        "variance": "vi varte se2 variance var",
        "lower": "lower lowerci cilower lowerlimit lowerbound lowercl lcl lci lb cilb cilow conflow cistart low",
        "upper": "upper upperci ciupper upperlimit upperbound uppercl ucl uci ub ciub cihigh confhigh ciend upp high",
        "interval": "ci confidenceinterval",
        "n": "ni participants randomized randomised enrolled noofpatients numberofpatients totaln ntotal",
        "events": "xi x event cases resp respondersn eventsn nevents noofevents numberofevents",
        "non_events": "nonresponders nonevents noevents failures fail",
        "exposure": "exposure time ti totalexposure persontime patienttime py pys pyr pyrs pyears patientyears "
        "personyears subjectyears patientmonths personmonths patientweeks personweeks patientdays persondays",
    }
)

OF_ONE_ARM = _words("mean average mi")
"""Names of an arm's mean, which are never an effect."""
ON_ANALYSIS_SCALE = _words("yi te coef sei sete vi varte se2")
"""Names that metafor, meta and regressions give to the log of a ratio, and to its error."""
MAY_BE_PER_PATIENT = _words("exposure time")


class Measure(NamedTuple):
    subjects: tuple[str, ...]
    is_ratio: bool
    """Whether its analysis takes the log. So does a rate's."""


MEASURES = {
    name: measure
    for names, measure in {
        "or oddsratio": Measure(("odds-ratio",), True),
        "riskratio relativerisk": Measure(("risk-ratio",), True),
        "rr": Measure(("risk-ratio", "rate-ratio"), True),
        "irr rateratio incidencerateratio": Measure(("rate-ratio",), True),
        "hr hazardratio": Measure(("hazard-ratio",), True),
        "ratio": Measure(RATIOS, True),
        "rate eventrate incidencerate": Measure(RATES, True),
        "hazard": Measure(("log hazard",), True),
        "md wmd meandifference smd stdmeandifference": Measure(("difference",), False),
        "rd riskdifference": Measure(("risk-difference",), False),
        "difference diff": Measure(DIFFERENCES, False),
    }.items()
    for name in names.split()
}
STANDARDISED = _words("smd stdmeandifference")


class ArmColumn(NamedTuple):
    role: str
    arm: str


_TREATED_AND_CONTROL = {
    "events": "ai:ci x1i:x2i xti:xci xt:xc tpos:cpos ee:ec",
    "non_events": "bi:di tneg:cneg",
    "n": "n1i:n2i nti:nci nt:nc ne:nc",
    "mean": "m1i:m2i mti:mci mt:mc me:mc",
    "sd": "sd1i:sd2i sdti:sdci sdt:sdc se:sc",
    "exposure": "t1i:t2i",
}
"""As metafor and meta name them."""


def paired_names(present: set[str]) -> dict[str, ArmColumn]:
    """The names of two arms' columns. They count only as pairs, since `ci` or `se` alone is something else."""
    found = {}
    for role, pairs in _TREATED_AND_CONTROL.items():
        for pair in pairs.split():
            treated, control = pair.split(":")
            if treated in present and control in present:
                found[treated] = ArmColumn(role, "treated")
                found[control] = ArmColumn(role, "control")
    return found


ARM_WORDS = _by_name(
    {
        "control": "control controls ctrl ctl cont placebo plac pbo comparator sham vehicle",
        "treated": "treated treatment treat trt experimental exp intervention intv active drug verum",
    }
)
ARM_LETTERS = {"c": "control", "t": "treated", "e": "treated"}
FILLERS = _words("arm group of the in")
NOT_AN_ARM = _words("baseline age bmi all overall both pooled")
"""Words that mark a set of columns as something else than an arm's outcome."""
POOLING_METHODS = _words("iv m h mh peto fixed random")
LOGS = _words("log ln")
TIME_WORDS = _words("years year yrs months weeks days time py pys pyr pyrs pyears exposure")

CHANGES_MEANING = {
    "mean": _words("median geometric"),
    "sd": _words("se sem error variance var iqr range cv ci"),
    "se": _words("sd deviation variance var iqr range cv ci relative"),
    "n": _words("events responders cases deaths missing thousands millions 000 000s 1000 1000s eyes lesions"),
    "events": _words("non not missing thousands millions mean median"),
    "lower": _words("range iqr quartile"),
    "upper": _words("range iqr quartile"),
}
"""Words in a header's brackets that make it something else than its name says."""
