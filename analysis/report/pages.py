"""What goes on each page."""

import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from analysis import verification
from analysis.design.chosen import SEARCHED, Design
from analysis.design.curves import curves_of
from analysis.labels import legible
from analysis.plots import curves, priors, region, rules, sensitivity
from analysis.plots.forest import forest
from analysis.reading.tables import row_count, rows_of
from analysis.reading.view import View
from analysis.report.html import page
from analysis.search import remarks
from analysis.search.criteria import Criteria
from analysis.search.in_sweep import designs_of, question_cautions, warn_of_question
from sweep.errors import InputError, quietly
from sweep.evidence.map_prior import MapPrior
from sweep.files import to_toml
from sweep.grid import Role
from sweep.interface import cutoff_in_words, rule_statement, statement
from sweep.spec.planning import software_versions
from sweep.spec.targets import Targets

MOST_SCENARIOS = 1000
_DRAWS = 200_000
_FEWEST_THETAS = 6


def report_page(view: View, at: Mapping[str, Any], targets: Targets) -> str:
    chosen = view.at({name: value for name, value in at.items() if name != "weight" or not view.spec.has_rule})
    options = [f"--at {name}={value}" for name, values in chosen.selection(*Role).items() for value in values]
    for name, value in targets.given().items():
        options.append(f"--{name.replace('_', '-')} {' '.join(map(str, value)) if name == 'drift_range' else value}")
    if targets.max_type1 is None and view.spec.targets.max_type1 is not None:
        options.append("--max-type1 1")
    if targets.dropout is None and view.spec.targets.dropout is not None:
        options.append("--dropout 0")
    shared = {
        "title": view.ds.attrs.get("title") or "Trial design",
        "trial": view.description,
        "better": view.spec.settings.better,
        "targets": targets,
        "spec": to_toml(view.spec.document),
        "simulated_store": view.spec.settings.draws,
        "versions": {"Sweep": json.loads(view.ds.attrs["versions"]), "Report": software_versions()},
        "options": " ".join(options),
        "draws": _DRAWS,
    }
    if chosen.open_names(Role.SCENARIO):
        return _overview(chosen, targets, shared)
    return _one_design(Design.find(view, at, targets), shared)


def _checks(view: View, rows: list[dict[str, Any]]) -> dict[str, Any]:
    cells = list(verification.design_cells(view, rows, 0))
    of_patients = verification.approximation_errors(view, cells, _DRAWS, 0)
    return {
        "checks": verification.compare(view, cells, _DRAWS, 0),
        "of_patients": verification.approximation_in_words(of_patients) if of_patients else "",
    }


def _cautions(view: View, targets: Targets, rows: list[dict[str, Any]]) -> list[str]:
    of_designs = remarks.on_designs(Criteria(view.spec, targets), rows)
    return [*view.warnings(), *question_cautions(view, targets), *of_designs, *remarks.on_missing_values(rows)]


def _overview(view: View, targets: Targets, shared: Mapping[str, Any]) -> str:
    warn_of_question(view, targets)
    best = designs_of(view, targets)
    dims = view.open_names(Role.SCENARIO)
    if row_count(best) > MOST_SCENARIOS:
        raise InputError(
            f"The overview would list {row_count(best):,} scenarios, and the limit is {MOST_SCENARIOS:,}. "
            f"Choose values of {', '.join(dims)} with --at."
        )
    best = best.compute()  # once, for the table and the plot
    rows = rows_of(best)
    plots = {}
    with suppress(InputError):  # too many lines, or no design at all: the table says it
        plots["size"] = region.required_size(view, targets, best)
    constants = {name: rows[0][name] for name in view.names(Role.SCENARIO) if name not in dims}
    return page(
        "overview.html",
        plots,
        rows=rows,
        dims=dims,
        constants=constants,
        narrowed=view.selection(*SEARCHED),
        **_checks(view, rows),
        cautions=_cautions(view, targets, rows),
        **shared,
    )


def design_facts(design: Design) -> dict[str, Any]:
    """What the table of one design shows, in the report and in the explorer."""
    view = design.view
    row = design.row
    return {
        "design": design,
        "trial": view.description,
        "further_sizes": view.spec.further_sizes,
        "rule": rule_statement(design.exact),
        "cutoff": cutoff_in_words(design.exact.trial),
        "is_calibrated": view.spec.settings.is_calibrated,
        "row": legible(row, row.get("sd")),
        "targets": design.targets,
        "cautions": _cautions(view if design.status == "named" else design.scenario, design.targets, [row]),
    }


def design_plots(design: Design) -> dict[str, Callable[[], Any]]:
    """Every plot that suits the design, not yet drawn."""
    if "theta" in design.view.ds.coords and design.view.ds["theta"].size < _FEWEST_THETAS:  # compute a finer range
        design = replace(design, view=replace(design.view, ds=design.view.ds.drop_vars("theta")))
    drawn: dict[str, Callable[[], Any]] = {
        "region": partial(region.feasible_region, design.scenario, design.targets, design),
        "priors": partial(priors.sampling_priors, design.scenario),
        "rejection": partial(curves.rejection_curves, [design]),
        "bias": partial(curves.bias, [design]),
        "mse": partial(curves.mse, [design]),
        "weight": partial(sensitivity.weight_sensitivity, design),
        "posterior_weight": partial(sensitivity.posterior_weight, design),
    }
    if design.view.spec.has_no_go:
        drawn["decisions"] = partial(rules.decisions, design)
    if design.view.spec.settings.looks:
        drawn |= {"stops": partial(rules.stops, design), "expected_size": partial(rules.expected_size, design)}
    if "power" not in design.scenario.ds:
        del drawn["region"]
    if "coverage" in curves_of(design, ("intervals",)):
        drawn |= {"mean": partial(curves.posterior_mean, [design]), "coverage": partial(curves.coverage, [design])}
    return drawn | ({"drift": partial(sensitivity.drift, design)} if design.description.has_drift else {})


def _one_design(design: Design, shared: Mapping[str, Any]) -> str:
    with quietly():
        plots = {name: draw() for name, draw in design_plots(design).items()}
    view = design.view
    values = {**shared, **design_facts(design)}
    values |= {
        "said": statement(design.exact),
        "source": view.ds.attrs.get("prior_source"),
        "by_rule": view.spec.has_rule,
    }
    return page("design.html", plots, **_checks(view, [design.row]), **values)


def forest_page(prior: MapPrior) -> str:
    return page("forest.html", {"forest": forest(prior)}, title="MAP prior", prior=prior)
