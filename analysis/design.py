"""One design of one scenario: named by its coordinates, or else the minimal one."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from analysis.designs import designs_of, warn_of_drift
from analysis.tables import rows_of
from analysis.view import NoDesign, NotOnGrid, View, to_number
from sweep.console import as_rows, rounded
from sweep.errors import warn
from sweep.families.cells import model_of, product
from sweep.families.declaration import Array, Role
from sweep.families.model import Model
from sweep.spec.planning import has_rule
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
    """As in `minimal_designs`; "narrowed" if only some designs were searched; or "named" if it was given in
    full, and so need not meet the targets."""
    n_stable: int | None = None

    @classmethod
    def find(cls, view: View, at: Mapping[str, Any], targets: Targets) -> Self:
        view.require_labelled_curves()
        at = dict(at)
        claimed = at.pop("weight", None) if has_rule(view.spec) else None
        own = {name: at.pop(name) for name in view.names(*SEARCHED) if name in at}
        scenario = view.at(at).single(Role.SCENARIO)
        chosen = scenario.at(own)
        narrowed = chosen.selection(*SEARCHED)
        best: dict[str, Any] = {"status": "named"}
        if chosen.open_names(*SEARCHED):
            warn_of_drift(chosen, targets)
            (best,) = rows_of(designs_of(chosen, targets))
            if best["status"] == "none":
                remedy = 'Sweep a range of weights in place of "ess"' if has_rule(view.spec) else "Name a design"
                raise NoDesign(f"No design on this grid has {targets}. {remedy}, widen the grid, or relax a target.")
            if best["status"] == "edge" and not own:
                warn("The grid's smallest size meets the targets, so a smaller trial may too.")
            chosen = chosen.at({name: best[name] for name in chosen.names(*SEARCHED)})
        if narrowed and best["status"] != "named":
            best = {"status": "narrowed"}
        design = cls(scenario, chosen.single(*SEARCHED), targets, best["status"], best.get("n_stable"))
        if claimed not in (None, "ess") and abs(to_number("weight", claimed) - design.weight) > 1e-12:
            raise NotOnGrid(
                f'weight = {claimed} is not on the grid: the "ess" rule gives {design.weight:g} there.',
                {"weight": [design.weight]},
            )
        return design

    @property
    def weight(self) -> float:
        return float(self.model.weight[0, 0])

    def model_at(self, weight: Array) -> Model:
        view = self.view
        rows = {name: view.axis(name) for name in view.names(Role.SCENARIO, Role.SIZE)}
        return model_of(view.spec.family, view.spec.settings, rows, weight)

    @cached_property
    def model(self) -> Model:
        return self.model_at(self.view.spec.axes["weight"] if has_rule(self.view.spec) else self.view.axis("weight"))

    @property
    def drift_range(self) -> tuple[float, float] | None:
        return self.scenario.search(self.targets).targets.drift_range

    @cached_property
    def sizes(self) -> dict[str, int]:
        return {name: int(values[0]) for name, values in self.model.sizes(self.model.rows).items()}

    @cached_property
    def row(self) -> dict[str, Any]:
        """As in a table of designs, whether or not it meets the targets."""
        model, ds = self.model, self.view.ds
        rates = ds if "power" in ds else self.view.recompute(["operating"])
        columns = model.rows | model.sizes(model.rows) | {"weight": model.weight}
        columns |= {name: rates[name].values for name in ("type1_error", "power")}
        columns |= model.costs(self.drift_range) | model.without_borrowing(self.targets.alpha, self.targets.power)
        scenario = {name: self.view.axis(name) for name in self.view.names(Role.SCENARIO)}
        sizes = product({name: self.scenario.axis(name) for name in self.view.names(Role.SIZE)})
        columns |= self.scenario.search(self.targets).context(scenario, sizes, model, np.ones(1, bool))
        (row,) = as_rows({name: values.ravel() for name, values in columns.items()})
        return row | {"status": self.status} | ({"n_stable": self.n_stable} if self.n_stable else {})

    def warn(self) -> None:
        for remark in self.view.remarks(self.targets, [self.row]):
            warn(remark)

    @cached_property
    def target(self) -> tuple[float, float]:
        """The effect that it is powered for, and its rejection rate there."""
        effect = self.model.natural_effect(self.model.target())
        return effect.item(), self.model.rejection(effect, np.zeros(1))["rejection_rate"].item()

    @property
    def size_in_words(self) -> str:
        arms = list(self.sizes.values())[:2]
        return f"n = {arms[0]}" if len(arms) == 1 else "{} controls, {} treated".format(*arms)

    def __str__(self) -> str:
        return f"{self.size_in_words}, weight {weight_in_words(self.weight)}"

    def cost_in_words(self) -> str:
        cost = {name: rounded(value) for name, value in self.row.items()}
        where = "at the null's border"
        if "worst_drift" in cost:
            where = "at worst (drift {worst_drift}, of {drift_min} to {drift_max})".format(**cost)
        return (
            f"{self}: type I error {cost['type1_error']} on average and {cost['frequentist_type1_error']} {where}; "
            f"power {cost['power']} on average and {cost['power_at_target']} at the target effect; "
            f"prior ESS {cost['prior_ess']}; {cost['n_no_borrowing']} patients without borrowing, "
            f"and {cost['n_frequentist']} for the usual test."
        )

    def default_theta(self) -> list[float]:
        """Round values from a little inside the null to well beyond the target effect."""
        model = self.model
        gap = max(abs((model.target() - model.threshold).item()), min(self.sizes.values()) ** -0.5 / 2)
        low, high = np.sort(model.natural_effect(model.threshold + gap * np.array([[-1.7, 0.8]]))[0])
        power = np.floor(np.log10((high - low) / 20))
        step = next(size * 10**power for size in (1, 2, 5, 10) if size * 10**power >= (high - low) / 25)
        theta = np.round(step * np.arange(np.ceil(low / step), high / step), int(1 - power)) + 0.0
        drift = self.view.axis("drift") if "drift" in self.view.ds.coords else np.zeros(1)
        return theta[model.can_be_true(theta, drift)].tolist()
