"""The variables of a store. Plans, attributes and the checks by simulation all read them here."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from sweep import grid

OUTPUTS = ("operating", "estimation", "intervals")
OVER_DESIGN_PRIORS = {"operating": "assurance", "estimation": "average_estimation", "intervals": "average_intervals"}
"""For each output, the method that averages it over the design priors."""


@dataclass(frozen=True)
class Variable:
    name: str
    long_name: str
    output: str
    method: str
    """The method of `Designs` that computes it, along with the others that name the same method."""
    ignores: frozenset[str] = frozenset()
    """The grid entries that it does not depend on."""
    simulated: bool = True
    """Whether the simulation engine estimates it, and so gives it a standard error."""
    exact_only: bool = False
    may_be_missing: bool = False

    def also_ignoring(self, *names: str) -> "Variable":
        return replace(self, ignores=self.ignores | set(names))


_SAMPLING = frozenset({"truncation_ratio", "target_effect"})


def shared_variables(*, curves: set[str], decision: set[str], sizes: set[str], is_logged: bool) -> dict[str, Variable]:
    """The variables of every trial, given the entries that curves run along, that only decide, and that are sizes."""
    along = frozenset(curves)
    estimate = _SAMPLING | decision
    of_log = ", on the log scale" if is_logged else ""
    expected = "exp of the expected log" if is_logged else "expected"
    listed = [
        Variable(
            "type1_error",
            "type I error, averaged over the null sampling prior",
            "operating",
            "operating",
            along | {"target_effect"},
        ),
        Variable("power", "power, averaged over the alternative sampling prior", "operating", "operating", along),
        Variable("rejection_rate", "probability of rejecting the null", "operating", "rejection", _SAMPLING),
        Variable(
            "prior_ess",
            "effective sample size of the prior (ELIR)",
            "operating",
            "ess",
            along | estimate | sizes,
            simulated=False,
            may_be_missing=True,
        ),
        Variable("posterior_mean", f"{expected} posterior mean", "estimation", "estimation", estimate),
        Variable("bias", f"bias of the posterior mean{of_log}", "estimation", "estimation", estimate),
        Variable("mse", f"mean squared error of the posterior mean{of_log}", "estimation", "estimation", estimate),
        Variable("posterior_weight", "expected posterior weight", "estimation", "estimation", estimate),
        Variable("hpd_lower", f"{expected} lower end of the 95% HPD interval", "intervals", "intervals", estimate),
        Variable("hpd_upper", f"{expected} upper end of the 95% HPD interval", "intervals", "intervals", estimate),
        Variable("coverage", "coverage of the 95% HPD interval", "intervals", "intervals", estimate),
    ]
    return {variable.name: variable for variable in listed}


def design_prior_variables(shared: Mapping[str, Variable], curves: set[str], *, is_logged: bool) -> list[Variable]:
    """Averages over each design prior. They depend on what the variable that they average does, less the truth."""
    of_log = ", on the log scale" if is_logged else ""
    listed = [
        ("rejection_rate", "assurance", "probability of success"),
        ("rejection_rate", "false_positive", "probability that the trial succeeds and the null is true"),
        ("rejection_rate", "predictive_value", "probability that the alternative is true, given success"),
        ("bias", "average_bias", f"average bias of the posterior mean{of_log}"),
        ("mse", "average_mse", f"average mean squared error of the posterior mean{of_log}"),
        ("coverage", "average_coverage", "average coverage of the 95% HPD interval"),
        ("coverage", "average_width", f"average width of the 95% HPD interval{of_log}"),
    ]
    variables = []
    for averaged, name, long_name in listed:
        source = shared[averaged].also_ignoring(*curves)
        may_be_missing = source.may_be_missing or name == "predictive_value"
        method = OVER_DESIGN_PRIORS[source.output]
        variables.append(replace(source, name=name, long_name=long_name, method=method, may_be_missing=may_be_missing))
    return variables


def critical_value(power: Variable, observation: str) -> Variable:
    long_name = f"{observation} at which the trial just rejects"
    return replace(power, name="critical_value", long_name=long_name, exact_only=True).also_ignoring("truncation_ratio")


def weight_by_rule(prior_ess: Variable) -> Variable:
    return replace(prior_ess, name="weight", long_name=grid.WEIGHT.long_name, may_be_missing=False)
