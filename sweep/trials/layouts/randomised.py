"""What layouts with a control arm and a treated arm share: their sizes, and the entries of an effect."""

from dataclasses import replace

import numpy as np

from sweep import grid
from sweep.arrays import Array
from sweep.errors import InputError
from sweep.grid import Parameter
from sweep.trials import checks, comparators
from sweep.trials.description import Description, Sizes, rounded_up
from sweep.trials.layouts.base import Arms, Layout
from sweep.trials.settings import Axes


class Randomised(Layout):
    def sizes(self, rows: Axes) -> Sizes:
        control = rows["n_control"]
        treated = rows["n_treated"] if "n_treated" in rows else rounded_up(rows["allocation"] * control)
        return Sizes({"n_control": control, "n_treated": treated}, "n_total", control + treated)

    def size_entries(self, *, fewest_controls: int) -> tuple[Parameter, ...]:
        most = self.outcome.largest_paired_arm
        return (
            grid.ALLOCATION,
            replace(grid.N_TREATED, high=most),
            replace(grid.N_CONTROL, low=fewest_controls, high=most),
        )

    def effect_entry(self, parameter: Parameter, *, strictly: bool = False) -> Parameter:
        """The entry as one that holds an effect."""
        if self.scale.is_ratio:
            return grid.logged(parameter)
        span = self.outcome.highest - self.outcome.lowest
        return replace(parameter, low=-span, high=span, closed=not strictly)

    @property
    def threshold_entry(self) -> Parameter:
        return self.effect_entry(replace(grid.THRESHOLD, default=self.scale.no_effect), strictly=True)

    @property
    def theta_entry(self) -> Parameter:
        comparison = self.scale.name.replace("-", " ") if self.scale.is_ratio else "treated minus control"
        return self.effect_entry(replace(grid.THETA, long_name=f"true effect ({comparison})"))

    @property
    def form_of_comparison(self) -> tuple[str, str]:
        """As `prior_form`, for a prior about the effect."""
        is_of_rates = self.outcome.is_discrete and not self.scale.is_ratio
        return "normal", "risk-difference" if is_of_rates else self.scale.name

    def described(
        self, *, borrows_for: str, has_drift: bool, has_critical_value: bool, approximation: str
    ) -> Description:
        outcome = self.outcome
        effect_noun = self.scale.name.replace("-", " ") if self.scale.is_ratio else f"difference in {outcome.noun}s"
        return Description(
            design=self.design,
            endpoint=outcome.name,
            size_labels={
                "n_control": "Concurrent controls",
                "n_treated": "Treated patients",
                "n_total": "Patients in all",
            },
            total="n_total",
            counted="patients",
            size_in_words="{n_control} controls, {n_treated} treated",
            saw_tooths=outcome.is_discrete,
            noun=outcome.noun,
            symbol="δ",
            effect=self.scale.comparison.format(noun=outcome.noun),
            effect_noun=effect_noun,
            prior_result=f"{outcome.observation} among the controls" if has_drift else f"observed {effect_noun}",
            is_logged=self.scale.is_ratio,
            borrows_for=borrows_for,
            has_drift=has_drift,
            drift_is_ratio=has_drift and outcome.is_logged,
            has_critical_value=has_critical_value,
            usual_test=outcome.two_arm_test,
            usual_sizes={
                "n_control": "n_control_frequentist",
                "n_treated": "n_treated_frequentist",
                "n_total": "n_frequentist",
            },
            approximation=approximation,
        )

    def check_sizes(self, axes: Axes) -> None:
        if ("allocation" in axes) == ("n_treated" in axes):
            problem = "are both given" if "allocation" in axes else "are both missing"
            raise InputError(f"grid.allocation and grid.n_treated {problem}. Give one, such as allocation = 2.")
        if "allocation" in axes and axes["n_control"].min() == 0:
            raise InputError(
                "grid.n_control = 0 leaves no treated patients at any grid.allocation. Give n_treated instead."
            )
        most_treated = self.sizes(checks.corners(axes)).arms["n_treated"].max()
        if most_treated > self.outcome.largest_paired_arm:
            raise InputError(
                f"grid.allocation = {axes['allocation'].max():g} gives {most_treated:,.0f} treated patients, but the "
                f"limit is {self.outcome.largest_paired_arm:,}. Lower allocation or n_control."
            )

    def require_treated_possible(
        self, field: str, control: Array, effect: Array | float, *, strictly: bool = False
    ) -> None:
        treated = self.scale.treated(control, np.asarray(effect))
        remedy = "Give a smaller effect, or narrow the control rates."
        what = f"{field}: the true treated rate (the control rate moved by that effect)"
        self.outcome.require_possible(what, treated, remedy, strictly=strictly)


def usual_sizes(arms: Arms, control: Array, alpha: float, power: float) -> Sizes:
    """With the design's allocation, or with its number of treated patients if that is what is given."""
    target = arms.effect_units.natural(arms.target)
    gap = (arms.threshold - arms.target) * arms.effect_units.unit

    def sizes_with(n_control: Array) -> Sizes:
        return arms.layout.sizes({**arms.rows, "n_control": n_control})

    scale = arms.layout.scale
    return comparators.two_arm_sizes(arms.outcome, scale, arms.rows, sizes_with, control, target, gap, alpha, power)
