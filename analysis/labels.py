"""How results are put to people."""

from collections.abc import Mapping
from typing import Any

from sweep.console import located

_LOCATIONS = ("critical_value", "posterior_mean", "posterior_median", "hpd_lower", "hpd_upper")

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
}


def legible(row: Mapping[str, Any], sd: float | None) -> dict[str, Any]:
    """The row with its means held to a small fraction of sd, however far from 0 they lie."""
    return {name: located(value, sd) if name in _LOCATIONS and value else value for name, value in row.items()}
