"""What another weight, prior or borrowing rule would do to the same trial."""

from collections.abc import Iterator

import numpy as np

from analysis.charts import sensitivity
from analysis.design.profile import Profile
from analysis.labels import percent, short, whole
from analysis.report.document import Block, Heading, Picture, Table
from sweep.grid import POWER
from sweep.interface import BORROWING_NAMES, ControlRange, Designs, illustrations

_WEIGHTS_SHOWN = (0.0, 0.25, 0.5, 0.75, 1.0)


def section(profile: Profile) -> Iterator[Block]:
    design = profile.design
    yield Heading("Sensitivity")
    yield Heading("To the weight", 2)
    yield _by_weight(profile)
    yield Picture("The type I error and the power against the weight.", sensitivity.weight_sensitivity(profile))
    if design.row.get("borrowing") != POWER and design.row.get("n_control") != 0:
        caption = "How much of the weight survives the data, from agreement with the earlier evidence to conflict."
        yield Picture(caption, sensitivity.posterior_weight(profile))
    yield Heading("To the prior", 2)
    yield _by_prior(profile)


def _error_heading(profile: Profile) -> str:
    return "Type I error at worst" if profile.design.description.has_drift else "Type I error on the threshold"


def _by_weight(profile: Profile) -> Table:
    design = profile.design
    rates = profile.by_weight
    headings = {
        "power": "Average power",
        "power_at_target": "Power at the planned effect",
        "type1_error": "Average type I error",
        "frequentist_type1_error": _error_heading(profile),
    }
    weights = sorted({*_WEIGHTS_SHOWN, design.weight})
    rows = []
    for weight, place in zip(weights, np.searchsorted(rates["weight"], weights), strict=True):
        rows.append(
            [f"{weight:g}", whole(rates["prior_ess"][place]), *(percent(rates[name][place]) for name in headings)]
        )
    calibrated = " Each has its own calibrated cutoff." if design.view.spec.settings.is_calibrated else ""
    caption = f"The same trial at other weights.{calibrated}"
    header = ["Weight", "Prior ESS", *headings.values()]
    return Table(caption, header, rows, text_columns=0, marked_rows=[weights.index(design.weight)])


def _alternatives(profile: Profile) -> Iterator[tuple[str, Designs]]:
    """The design under priors worth more and less, and under the sweep's other sets of priors and borrowing rules."""
    design = profile.design
    weight = np.array([design.weight])
    for words, priors in illustrations.prior_variants(design.exact).items():
        yield words, design.held_spec(priors).designs(design.held_rows, weight)
    spec = design.held_spec({})
    for name in ("prior_set", "borrowing"):
        for value in np.atleast_1d(spec.axes.get(name, [])).tolist():
            if value != design.row[name]:
                words = f"Set of priors: {value}" if name == "prior_set" else f"A {BORROWING_NAMES[value]}"
                yield words, spec.designs(design.held_rows | {name: np.array([value])}, weight)


def _by_prior(profile: Profile) -> Table:
    design = profile.design
    description = design.description
    # The truths stay the design's own, wherever another prior is centred.
    guarded = ControlRange("control_mean", *profile.guarded_controls) if description.has_drift else None
    at_target = profile.along(np.array([profile.assumed_control]), profile.main_effects[1:])
    rows = []
    for words, designs in _alternatives(profile):
        power = designs.rejection(at_target)["rejection_rate"].item()
        error = designs.frequentist_error(guarded)["frequentist_type1_error"].item()
        rows.append([words, whole(designs.ess()["prior_ess"].item()), percent(power), percent(error)])
    target = short(design.target_effect, design.row.get("sd"))
    header = ["Analysis prior", "Prior ESS", f"Power at {target}", _error_heading(profile)]
    return Table("The same size, weight, cutoff and true values, under other priors.", header, rows, marked_rows=[0])
