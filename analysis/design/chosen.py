"""One design of one scenario: named by its coordinates, or else the minimal one."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from analysis.reading.tables import rows_of
from analysis.reading.view import NoDesign, NotOnGrid, View, to_number
from analysis.search import choice, remarks
from analysis.search.criteria import Candidates, Criteria
from analysis.search.in_sweep import designs_of, warn_of_question
from sweep.arrays import Array
from sweep.console import as_rows, rounded
from sweep.errors import warn
from sweep.grid import Role
from sweep.interface import (
    Description,
    Designs,
    RuleStatement,
    Spec,
    Statement,
    illustrations,
    product,
    rule_statement,
    statement,
)
from sweep.spec.targets import Targets

SEARCHED = (Role.SIZE, Role.WEIGHT)


def weight_in_words(weight: float) -> str:
    """With at least two decimals, as weights are usually printed."""
    return f"{weight:.2f}" if round(weight, 2) == weight else f"{weight:g}"


@dataclass(frozen=True)
class Design:
    scenario: View
    """Every design of its scenario."""
    view: View
    """Only this one."""
    targets: Targets
    status: str
    """As in `minimal_designs`; "narrowed" if only some designs were searched; "given size" if only its weight
    was; or "named" if it was given in full. The last two need not meet the targets."""
    n_stable: int | None = None

    @classmethod
    def find(cls, view: View, at: Mapping[str, Any], targets: Targets) -> Self:
        view.require_labelled_curves()
        at = dict(at)
        claimed = at.pop("weight", None) if view.spec.has_rule else None
        own = {name: at.pop(name) for name in view.names(*SEARCHED) if name in at}
        scenario = view.at(at).single(Role.SCENARIO)
        chosen = scenario.at(own)
        narrowed = chosen.selection(*SEARCHED)
        best: dict[str, Any] = {"status": "named"}
        if chosen.open_names(*SEARCHED):
            warn_of_question(chosen, targets)
            (best,) = rows_of(designs_of(chosen, targets))
            if chosen.has_given_size and best["weight"] is not None:
                best["status"] = "given size"
            if best["status"] == "none":
                remedy = 'Sweep a range of weights in place of "ess"' if view.spec.has_rule else "Name a design"
                raise NoDesign(f"No design on this grid has {targets}. {remedy}, widen the grid, or relax a target.")
            if best["status"] == "edge" and not own:
                warn("The grid's smallest size meets the targets, so a smaller trial may too.")
            chosen = chosen.at({name: best[name] for name in chosen.names(*SEARCHED)})
        if narrowed and best["status"] not in ("named", "given size"):
            best = {"status": "narrowed"}
        design = cls(scenario, chosen.single(*SEARCHED), targets, best["status"], best.get("n_stable"))
        if view.spec.settings.is_calibrated and np.isnan(design.exact.cutoff).any():
            raise NoDesign(
                f"No cutoff keeps the type I error of this design ({design}) within calibrated_type1. Raise that or "
                "the looks' cutoffs, or lower the weight."
            )
        if claimed not in (None, "ess") and abs(to_number("weight", claimed) - design.weight) > 1e-12:
            raise NotOnGrid(
                f'weight = {claimed} is not on the grid: the "ess" rule gives {design.weight:g} there.',
                {"weight": [design.weight]},
            )
        return design

    @property
    def description(self) -> Description:
        return self.view.description

    @cached_property
    def criteria(self) -> Criteria:
        return Criteria(self.view.spec, self.targets)

    def at_weights(self, weights: Array) -> Designs:
        return self.view.spec.designs(self.view.axes(Role.SCENARIO, Role.SIZE), weights)

    @cached_property
    def exact(self) -> Designs:
        """At its own weight."""
        spec = self.view.spec
        return self.at_weights(spec.axes["weight"] if spec.has_rule else self.view.axis("weight"))

    @property
    def weight(self) -> float:
        return self.exact.weight.item()

    @cached_property
    def beside_none(self) -> Designs:
        """At its own weight, and then at weight 0."""
        return self.at_weights(np.array([self.weight, 0.0]))

    @property
    def held_rows(self) -> dict[str, Array]:
        """Its scenario and sizes, with the cutoff that it has, for `held_spec`."""
        return {**self.exact.rows, "cutoff": self.exact.cutoff.ravel()}

    def held_spec(self, priors: Mapping[str, Any]) -> Spec:
        """Its spec with other priors, and with no cutoff calibrated anew."""
        spec = self.view.spec.with_priors(priors)
        return replace(spec, settings=replace(spec.settings, is_calibrated=False))

    @cached_property
    def statement(self) -> Statement:
        return statement(self.exact)

    @cached_property
    def rule(self) -> RuleStatement:
        return rule_statement(self.exact)

    @cached_property
    def sizes(self) -> dict[str, int]:
        return {name: int(values.item()) for name, values in self.exact.sizes.by_name().items()}

    @cached_property
    def row(self) -> dict[str, Any]:
        """As in a table of designs, whether or not it meets the targets."""
        ds = self.view.ds
        rates = ds if "power" in ds else self.view.recompute(["operating"])
        grid = Candidates(self.view.axes(Role.SCENARIO), product(self.scenario.axes(Role.SIZE)))
        columns = {**self.exact.rows, "weight": self.exact.weight}
        columns |= {name: rates[name].values for name in ("type1_error", "power")}
        columns |= choice.describe(self.criteria, grid, self.exact, is_found=np.ones(1, bool))
        (row,) = as_rows({name: values.ravel() for name, values in columns.items()})
        return row | {"status": self.status} | ({"n_stable": self.n_stable} if self.n_stable else {})

    def warn(self) -> None:
        for remark in remarks.on_designs(self.criteria, [self.row]):
            warn(remark)

    @property
    def meets_targets(self) -> bool:
        return bool(self.criteria.are_met_by(self.row))

    @property
    def target_effect(self) -> float:
        return self.exact.target_effect.item()

    @property
    def size_in_words(self) -> str:
        return self.description.size_in_words.format(**self.sizes)

    def __str__(self) -> str:
        return f"{self.size_in_words}, weight {weight_in_words(self.weight)}"

    def cost_in_words(self) -> str:
        cost = {name: rounded(value) for name, value in self.row.items()}
        where = "at the null's border"
        if self.description.has_drift:
            where = "at worst (drift {worst_drift}, of {drift_min} to {drift_max})".format(**cost)
        return (
            f"{self}: type I error {cost['type1_error']} on average and {cost['frequentist_type1_error']} {where}; "
            f"power {cost['power']} on average and {cost['power_at_target']} at the target effect; "
            f"prior ESS {cost['prior_ess']}; {cost['n_no_borrowing']} {self.description.counted} without borrowing, "
            f"and {cost['n_frequentist']} for the usual test."
        )

    def default_theta(self) -> list[float]:
        controls = {name: values for name, values in self.view.axes(Role.TRUTH).items() if name != "theta"}
        return illustrations.effects_to_show(self.exact, controls)
