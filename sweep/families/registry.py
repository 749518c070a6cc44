"""The grid entries and variables that families share. Validation, attributes and labels all read them here."""

from dataclasses import replace

from sweep.families.declaration import Array, Parameter, Role, Variable

MAX_PATIENTS = 10_000_000
ESS_RULE = "ess"
OUTPUTS = ("operating", "estimation", "intervals")


def is_rule(weight: Array) -> bool:
    """Whether the weight is a word, which stands for the family's rule."""
    return weight.dtype.kind in "UO"


def patients(name: str, long_name: str, role: Role = Role.SIZE) -> Parameter:
    return Parameter(name, long_name, role, whole=True, low=1, high=MAX_PATIENTS)


EXTERNAL_MEAN = Parameter("external_mean", "external mean", replaced_by="informative")
EXTERNAL_RATE = replace(EXTERNAL_MEAN, long_name="external response rate", low=0, high=1)
N_EXTERNAL = replace(patients("n_external", "external sample size", Role.SCENARIO), replaced_by="informative")
SD = Parameter("sd", "standard deviation of one outcome", low=0, closed=False)
THRESHOLD = Parameter("threshold", "border between the hypotheses", default=0.0)
CUTOFF = Parameter("cutoff", "posterior probability that rejects", default=0.975, low=0, high=1, closed=False)
WEIGHT = Parameter("weight", "prior weight on the informative part", Role.WEIGHT, low=0, high=1)
THETA = Parameter("theta", "true effect", Role.TRUTH, optional=True)

_CURVES = frozenset({"theta", "drift"})
_SAMPLING = frozenset({"truncation_ratio", "target_effect"})


def variables(*, decision: set[str], sizes: set[str]) -> dict[str, Variable]:
    """The variables of every family, given the entries that enter only its decision, and its sample sizes."""
    estimate = _SAMPLING | decision
    listed = [
        Variable(
            "type1_error",
            "type I error, averaged over the null sampling prior",
            "operating",
            "operating",
            _CURVES | {"target_effect"},
        ),
        Variable("power", "power, averaged over the alternative sampling prior", "operating", "operating", _CURVES),
        Variable("rejection_rate", "probability of rejecting the null", "operating", "rejection", _SAMPLING),
        Variable(
            "prior_ess",
            "effective sample size of the prior (ELIR)",
            "operating",
            "ess",
            _CURVES | estimate | sizes,
            simulated=False,
            may_be_missing=True,
        ),
        Variable("posterior_mean", "expected posterior mean", "estimation", "estimation", estimate),
        Variable("bias", "bias of the posterior mean", "estimation", "estimation", estimate),
        Variable("mse", "mean squared error of the posterior mean", "estimation", "estimation", estimate),
        Variable("posterior_weight", "expected posterior weight", "estimation", "estimation", estimate),
        Variable("hpd_lower", "expected lower end of the 95% HPD interval", "intervals", "intervals", estimate),
        Variable("hpd_upper", "expected upper end of the 95% HPD interval", "intervals", "intervals", estimate),
        Variable("coverage", "coverage of the 95% HPD interval", "intervals", "intervals", estimate),
    ]
    return {variable.name: variable for variable in listed}
