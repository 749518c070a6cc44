"""The entries of `[grid]`. Validation, labels and the commands' flags all read them here.

It imports no library, since `--help` needs it. An outcome or a layout narrows an entry's domain where it must.
"""

import enum
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

MAX_PATIENTS = 10_000_000
ESS_RULE = "ess"
PSIODA_IBRAHIM = "psioda-ibrahim"
CALIBRATED = "calibrated"
MIXTURE = "mixture"
POWER = "power"
SAM = "sam"


class Role(enum.Enum):
    """What a grid entry is to the search for a design. Dimensions are laid out in this order."""

    SCENARIO = 0  # given: each combination gets its own design
    SIZE = 1  # searched for the fewest patients
    WEIGHT = 2  # searched for the most power
    TRUTH = 3  # the curves run along it


@dataclass(frozen=True)
class Parameter:
    """An entry of `[grid]`. It is required unless it has a default or is optional."""

    name: str
    long_name: str
    role: Role = Role.SCENARIO
    default: float | str | None = None
    optional: bool = False
    whole: bool = False
    low: float = -math.inf
    high: float = math.inf
    closed: bool = True
    """Whether `low` and `high` themselves are allowed."""
    is_logged: bool = False
    """Whether it is typed as a ratio or a rate, and analysed as its log."""
    words: Mapping[str, str] = field(default_factory=dict)
    """The words that it takes, each with its standard spelling."""
    numeric: bool = True
    replaced_by: str | None = None
    """The key of `[priors]` that takes its place."""
    alternative: str | None = None
    """The grid entry that takes its place."""
    needs: str | None = None
    """The grid entry without which it has no meaning, and no default."""
    help: str = ""
    """For its flag. An entry without it has none."""

    def domain(self) -> str:
        """The values that it takes, in words."""
        words = " or ".join(f'"{word}"' for word in dict.fromkeys(self.words.values()))
        if not self.numeric:
            return words
        kind = "a whole number" if self.whole else "a number"
        return kind + self._bounds() + (f", or {words} alone" if words else "")

    def _bounds(self) -> str:
        if math.isfinite(self.high) and self.closed:
            return f" from {self.low:,.0f} to {self.high:,.0f}"
        if math.isfinite(self.high):
            return f" strictly between {self.low:,.0f} and {self.high:,.0f}"
        if math.isfinite(self.low):
            return f" from {self.low:,.0f}" if self.closed else f" above {self.low:,.0f}"
        return ""


def positive(parameter: Parameter) -> Parameter:
    return replace(parameter, low=0, closed=False)


def logged(parameter: Parameter) -> Parameter:
    return replace(positive(parameter), is_logged=True)


def _count(name: str, long_name: str, role: Role, help: str) -> Parameter:
    return Parameter(name, long_name, role, whole=True, low=1, high=MAX_PATIENTS, help=help)


METHOD = Parameter(
    "method",
    "method",
    default="modified",
    words={"modified": "modified"},
    numeric=False,
    help=f"modified (the default), or for one normal arm {PSIODA_IBRAHIM}.",
)
PRIOR_SET = Parameter(
    "prior_set", "set of priors", optional=True, numeric=False, help="Which of the spec's prior_sets."
)
BORROWING = Parameter(
    "borrowing",
    "borrowing rule",
    optional=True,
    words={MIXTURE: MIXTURE, POWER: POWER},
    numeric=False,
    help=f"{MIXTURE} (the default), {POWER}, or for a hybrid {SAM}.",
)
CONFLICT_MARGIN = positive(
    Parameter(
        "conflict_margin",
        "drift that SAM takes as a conflict",
        optional=True,
        help="SAM: the drift that counts as a conflict; for counts and survival, its log.",
    )
)
EXTERNAL_MEAN = Parameter(
    "external_mean", "external mean", replaced_by="informative", help="The external data's mean, rate or hazard."
)
N_EXTERNAL = replace(
    _count("n_external", "external sample size", Role.SCENARIO, "The external sample size; for survival, its events."),
    replaced_by="informative",
)
EXTERNAL_EFFECT = Parameter(
    "external_effect",
    "external effect",
    replaced_by="informative",
    help="Two-arm: the earlier estimate of the effect, as a difference or a ratio.",
)
EXTERNAL_SE = positive(
    Parameter(
        "external_se",
        "standard error of the external effect",
        replaced_by="informative",
        help="Two-arm: its standard error; for a ratio, that of its log.",
    )
)
SD = positive(Parameter("sd", "standard deviation of one outcome", help="The sd of one normal outcome."))
SD_TREATED = positive(
    Parameter(
        "sd_treated", "standard deviation of one treated outcome", optional=True, help="The treated arm's. Default: sd."
    )
)
DISPERSION = Parameter(
    "dispersion",
    "dispersion of the counts",
    low=0,
    high=1e6,
    help="Counts: k in variance = mean + k mean²; 0 is Poisson.",
)
EXPOSURE = positive(
    Parameter(
        "exposure", "time that each patient is observed", default=1.0, help="Counts: each patient's time. Default 1."
    )
)
ACCRUAL = Parameter(
    "accrual", "time over which patients enter", default=0.0, low=0, help="Survival: the time of accrual. Default 0."
)
FOLLOW_UP = Parameter(
    "follow_up", "time of follow-up after the last entry", low=0, help="Survival: the follow-up after the last entry."
)
THRESHOLD = Parameter(
    "threshold",
    "border between the hypotheses",
    default=0.0,
    help="The border between the hypotheses. Default: no effect. One arm needs it, unless its outcome is normal.",
)
CUTOFF = Parameter(
    "cutoff",
    "posterior probability that rejects",
    default=0.975,
    low=0,
    high=1,
    closed=False,
    words={CALIBRATED: CALIBRATED},
    help="The posterior probability that rejects, or calibrated. Default 0.975.",
)


def _probability(name: str, long_name: str, help: str) -> Parameter:
    return Parameter(name, long_name, optional=True, low=0, high=1, closed=False, help=help)


RULE_ENTRIES = (
    Parameter(
        "relevance_threshold",
        "effect that a relevant result is better than",
        optional=True,
        help="Success also needs the effect to be better than this, with the relevance cutoff's probability.",
    ),
    replace(
        _probability("relevance_cutoff", "posterior probability of a relevant effect", "Default 0.5."),
        default=0.5,
        needs="relevance_threshold",
    ),
    _probability(
        "futility_cutoff",
        "posterior probability of a futile effect that gives a no-go",
        "No-go when the effect is worse than the futility threshold with this probability.",
    ),
    Parameter(
        "futility_threshold",
        "effect that a futile result is worse than",
        optional=True,
        needs="futility_cutoff",
        help="Default: the threshold.",
    ),
    replace(
        _probability(
            "futility_predictive",
            "predictive probability of success at which a look stops",
            "At a look, stop when the predictive probability of success is at most this.",
        ),
        closed=True,
    ),
    _probability(
        "interim_cutoff",
        "posterior probability that succeeds at a look",
        "The cutoff at which a look stops for success.",
    ),
    _probability(
        "calibrated_type1",
        "frequentist type I error that the cutoff keeps",
        "With a calibrated cutoff: the frequentist type I error to keep.",
    ),
    Parameter(
        "calibrated_drift",
        "drift within which the cutoff keeps it",
        optional=True,
        low=0,
        high=1e9,
        help="A hybrid keeps it within ± this drift, or log drift. Default 0.",
    ),
)
VARIANCE_FACTOR = Parameter(
    "variance_factor",
    f"variance factor k of {PSIODA_IBRAHIM}",
    default=1.0,
    low=0,
    high=1e12,
    closed=False,
    help=f"k of {PSIODA_IBRAHIM}. Default 1.",
)
TRUNCATION_RATIO = Parameter(
    "truncation_ratio",
    f"truncation ratio K of {PSIODA_IBRAHIM}",
    default=2.0,
    low=1,
    closed=False,
    help=f"K of {PSIODA_IBRAHIM}. Default 2.",
)
TARGET_EFFECT = Parameter(
    "target_effect",
    "centre of the alternative sampling prior",
    optional=True,
    help="The effect to power for: a hybrid needs it, and any design takes it with --sampling point.",
)
N_CURRENT = _count("n_current", "sample size", Role.SIZE, "One arm: the sample size.")
ALLOCATION = positive(
    Parameter(
        "allocation", "treated patients per control", Role.SIZE, optional=True, help="Treated patients per control."
    )
)
N_TREATED = replace(
    _count("n_treated", "treated patients", Role.SIZE, "The number of treated patients."), optional=True
)
N_CONTROL = _count(
    "n_control", "concurrent controls", Role.SIZE, "The number of controls. Given it, size scans the treated."
)
N_EVENTS = _count("n_events", "events in both arms", Role.SIZE, "Two-arm survival: the number of events.")
WEIGHT = Parameter(
    "weight",
    "prior weight on the informative part",
    Role.WEIGHT,
    low=0,
    high=1,
    help="A number; a hybrid also takes ess. Without it size tries 0, 0.01, ..., 1, or ess if a hybrid has no cap.",
)
DRIFT = Parameter(
    "drift", "true control mean minus the informative prior's mean", Role.TRUTH, default=0.0, alternative="control_mean"
)
CONTROL_MEAN = Parameter("control_mean", "true control mean", help="Two-arm: the control arm's true rate or hazard.")
THETA = Parameter("theta", "true effect", Role.TRUTH, optional=True)

_SCENARIO: tuple[Parameter, ...] = (
    METHOD,
    EXTERNAL_MEAN,
    N_EXTERNAL,
    EXTERNAL_EFFECT,
    EXTERNAL_SE,
    SD,
    SD_TREATED,
    DISPERSION,
    EXPOSURE,
)
_SCENARIO += (ACCRUAL, FOLLOW_UP, THRESHOLD, CUTOFF, VARIANCE_FACTOR, TRUNCATION_RATIO, TARGET_EFFECT)
_OTHERS = (N_CURRENT, ALLOCATION, N_TREATED, N_CONTROL, N_EVENTS, WEIGHT, DRIFT, CONTROL_MEAN, THETA)
_PRIORS = (PRIOR_SET, BORROWING, CONFLICT_MARGIN)
ENTRIES = {parameter.name: parameter for parameter in (*_SCENARIO, *_PRIORS, *RULE_ENTRIES, *_OTHERS)}
"""By name, in the order of a table's columns."""
