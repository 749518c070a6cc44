"""How results are put to people."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from sweep.console import located

MISSING = "–"
_LOCATIONS = ("critical_value", "posterior_mean", "posterior_median", "hpd_lower", "hpd_upper")

_PLAIN_WORDS = {
    'weight = "ess" lets': "The weight is chosen to let",
    "n_treated no larger than n_control": "no more treated patients than controls",
    " as control_mean": "",
    " as follow_up": "",
    "Set max_type1": "Set a cap on the worst type I error",
    "Widen drift_range": "Widen the range of drift",
    "widen drift_range": "widen that range",
    "A missing n_stable means that sizes": "It is not known from which size every larger trial works: sizes",
    "A missing prior_ess means that": "The prior's worth is not given, because",
    "A missing n_frequentist means that": "No size is given for the usual test, because",
    "A missing n_no_borrowing means that": "No size is given for no borrowing, because",
    "n_frequentist": "the usual test's size",
    "max_type1": "the cap on the worst type I error",
    "the null's border": "the threshold",
    "This store": "This sweep",
    "a new store": "a new folder",
}
DESIGN_LABELS = {
    "n_current": "sample size",
    "n_control": "concurrent controls",
    "n_treated": "treated patients",
    "n_total": "patients in all",
    "n_events": "events in both arms",
    "expected_events": "events expected at the target effect",
    "allocation": "treated patients per control",
    "weight": "prior weight on the informative part",
    "type1_error": "type I error, averaged over the null sampling prior",
    "power": "power, averaged over the alternative sampling prior",
    "frequentist_type1_error": "rejection rate at the null's border (hybrid: the worst over the range of drift)",
    "cutoff": "calibrated cutoff",
    "expected_n_null": "patients, or events, expected on the null's border",
    "expected_n_target": "patients, or events, expected at the target effect",
    "worst_drift": "drift at which that rate is worst",
    "drift_min": "lower end of the range of drift",
    "drift_max": "upper end of the range of drift",
    "critical_value": "observed result at which the trial just rejects",
    "prior_ess": "effective sample size of the prior (ELIR)",
    "n_stable": "patients from which every larger size on the grid works",
    "n_control_frequentist": "controls for the usual test",
    "n_treated_frequentist": "treated patients for the usual test",
    "n_frequentist": "patients, or events, for the usual test",
    "status": "found; edge (at the grid's smallest size); or none (on this grid)",
    "power_at_target": "power at the target effect, with no drift",
    "n_no_borrowing": "patients, or events, that the same search needs at weight 0",
    "n_enrol": "patients to enrol, allowing for dropout",
    "assurance": "probability of success under the design prior",
    "false_positive": "probability of success with the null true, under the design prior",
    "predictive_value": "probability of the alternative given success, under the design prior",
}


def percent(probability: float | None) -> str:
    """To a tenth of a percent, and never as none or all when it is neither.

    >>> percent(0.040801), percent(0.0002), percent(1.0)
    ('4.1%', '<0.1%', '100%')
    """
    if probability is None or math.isnan(probability):
        return MISSING
    if probability in (0, 1):
        return f"{probability:.0%}"
    return "<0.1%" if probability < 0.0005 else ">99.9%" if probability >= 0.9995 else f"{probability:.1%}"


def short(value: float | None, sd: float | None = None, digits: int = 3) -> str:
    """Three significant digits, and more for a mean that lies far from 0 beside its sd.

    >>> short(0.25831), short(1234.5), short(1000.263, sd=1)
    ('0.258', '1234', '1000.26')
    """
    if value is None or math.isnan(value):
        return MISSING
    if value == 0 or not 1e-5 < abs(value) < 1e15:
        return f"{value + 0.0:.{digits}g}"
    decimals = digits - 1 - math.floor(math.log10(min(abs(value), sd or math.inf)))
    text = f"{value:.{max(decimals, 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def whole(value: float | None) -> str:
    return MISSING if value is None or math.isnan(value) else str(round(value))


def p_value(value: float) -> str:
    return MISSING if math.isnan(value) else "<0.001" if value < 0.001 else f"{value:.2g}"


def in_plain_words(caution: str) -> str:
    """A remark for someone who has typed no spec and no flag."""
    caution = re.sub(r" \((size )?--[^)]*\)", "", caution)
    for name, words in _PLAIN_WORDS.items():
        caution = caution.replace(name, words)
    return caution


def to_scale(value: float, scale: float, digits: int = 3) -> str:
    """With the decimals that give `scale` so many digits.

    >>> to_scale(-0.0015, 0.48), to_scale(-33.402, 30)
    ('-0.002', '-33.4')
    """
    decimals = min(max(digits - 1 - math.floor(math.log10(scale)), 0), 12) if scale else 0
    return MISSING if math.isnan(value) else f"{round(value, decimals) + 0.0:.{decimals}f}"


def column(values: Sequence[float], digits: int = 3) -> list[str]:
    """With the decimals that the largest needs, so that the numbers line up."""
    largest = max((abs(value) for value in values if not math.isnan(value)), default=0.0)
    return [to_scale(value, largest, digits) for value in values]


def legible(row: Mapping[str, Any], sd: float | None) -> dict[str, Any]:
    """The row with its means held to a small fraction of sd, however far from 0 they lie."""
    return {name: located(value, sd) if name in _LOCATIONS and value else value for name, value in row.items()}
