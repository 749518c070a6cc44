"""The charts that can be asked for by name, each from a sweep and some keywords."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from analysis.charts import curves, priors, region, rules, sensitivity
from analysis.charts.chart import Figure
from analysis.charts.forest import forest
from analysis.design.chosen import SEARCHED, Design
from analysis.design.profile import Profile
from analysis.reading.view import NoDesign, View
from analysis.search.in_sweep import designs_of
from sweep.errors import InputError, suggest
from sweep.grid import Role
from sweep.spec.targets import Targets


class _Question:
    def __init__(self, view: View, at: Mapping[str, Any], targets: Targets) -> None:
        self.view = view
        self.at = at
        self.targets = targets

    def design(self, **more: Any) -> Design:
        return Design.find(self.view, {**self.at, **more}, self.targets)

    def profile(self) -> Profile:
        return Profile(self.design())

    def by_method(self) -> list[Profile]:
        if "method" not in self.view.ds.coords:
            return [self.profile()]
        methods = self.view.at({name: value for name, value in self.at.items() if name == "method"}).axis("method")
        return [Profile(self.design(method=method)) for method in methods]

    def scenario(self) -> View:
        searched = self.view.spec.names(*SEARCHED)
        return self.view.at({name: value for name, value in self.at.items() if name not in searched}).single(
            Role.SCENARIO
        )

    def estimate(self, name: str) -> Figure:
        """Control values that are asked for each get a line along the effect."""
        along_effect = any(entry in self.at for entry in ("drift", "control_mean"))
        return curves.estimate(self.by_method(), name, along_effect=along_effect)

    def feasible_region(self) -> Figure:
        scenario = self.scenario()
        try:
            design = self.design()
        except NoDesign:
            design = None
        return region.feasible_region(scenario, self.targets, design)

    def required_size(self) -> Figure:
        view = self.view.at(self.at)
        return region.required_size(view, self.targets, designs_of(view, self.targets))

    def sampling_priors(self) -> Figure:
        scenario = self.scenario()
        any_size = {name: values[:1] for name, values in scenario.axes(Role.SCENARIO, Role.SIZE).items()}
        return priors.sampling_priors(scenario.spec.designs(any_size, np.zeros(1)))

    def forest(self) -> Figure:
        sets = {name: value for name, value in self.at.items() if name == "prior_set"}
        evidence = self.view.at(sets).evidence
        if "studies" not in evidence:
            raise InputError("This sweep holds no studies. Give priors.informative as studies, and run its spec again.")
        return forest(evidence["studies"])


_CHARTS: dict[str, Callable[[_Question], Figure]] = {
    "analysis_prior": lambda asked: priors.analysis_prior(asked.design().exact),
    "bias": lambda asked: asked.estimate("bias"),
    "borrowing": lambda asked: sensitivity.borrowed(asked.design()),
    "boundary": lambda asked: rules.boundary(asked.design()),
    "coverage": lambda asked: asked.estimate("coverage"),
    "decisions": lambda asked: rules.decisions(asked.profile()),
    "drift": lambda asked: sensitivity.drift(asked.profile()),
    "expected_size": lambda asked: rules.expected_size(asked.profile()),
    "feasible_region": _Question.feasible_region,
    "forest": _Question.forest,
    "mse": lambda asked: asked.estimate("mse"),
    "posterior_mean": lambda asked: curves.posterior_mean(asked.by_method()),
    "posterior_weight": lambda asked: sensitivity.posterior_weight(asked.profile()),
    "power_by_size": lambda asked: region.power_by_size(asked.design()),
    "rejection_curves": lambda asked: curves.rejection_curves(asked.by_method()),
    "required_size": _Question.required_size,
    "sampling_priors": _Question.sampling_priors,
    "stops": lambda asked: rules.stops(asked.profile()),
    "weight_sensitivity": lambda asked: sensitivity.weight_sensitivity(asked.profile()),
}


def figure_named(name: str, view: View, at: Mapping[str, Any], targets: Targets) -> Figure:
    name = name.replace("-", "_")
    if name not in _CHARTS:
        raise InputError(f"{name!r} is not a plot. {suggest(name, _CHARTS)}")
    return _CHARTS[name](_Question(view, at, targets))
