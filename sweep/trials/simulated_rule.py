"""Simulated trials under a whole rule: their patients arrive in stages, and the posterior decides at each analysis."""

from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.stats.discrete.law import CountLaw
from sweep.stats.law import ArmData, Law
from sweep.trials.deciding import decisions
from sweep.trials.deciding.decisions import Decision
from sweep.trials.layouts.base import Data
from sweep.trials.layouts.hybrid_arms import HybridArms
from sweep.trials.layouts.two_arm_tables import TableArms
from sweep.trials.sampling import Truth
from sweep.trials.trial import Trial


class Course(NamedTuple):
    """M trials of one design at W weights, with an item for each analysis."""

    results: list[Data]
    """As if the trial had not stopped."""
    decisions: list[Decision]

    def ends(self) -> list[Array]:
        """Whether a trial (W, M) ends at each analysis."""
        *looks, _ = self.decisions
        early = [look.go | look.no_go for look in looks]
        return [*early, ~np.any(early, axis=0) if early else np.ones_like(self.decisions[-1].go)]


def run_trials(design: Trial, truth: Truth, rng: np.random.Generator, *, type1_error: bool = False) -> Course:
    analyses = design.rule.analyses_for(type1_error=type1_error)
    stages = [design.at_fraction(analysis.fraction) for analysis in analyses]
    if isinstance(design.arms, TableArms):
        results = _growing_tables(stages, truth, rng)
        final_n = [decisions.expected_final_n(stage, design, data) for stage, data in zip(stages, results, strict=True)]
    else:
        results = _growing_results(stages, truth, rng)
        final_n = [design.arms.exposures(truth)] * len(stages)
    return Course(results, decisions.follow(design, analyses, results, final_n))


def _growing_tables(stages: list[Trial], truth: Truth, rng: np.random.Generator) -> list[Data]:
    results = []
    patients = np.zeros((2, 1), int)
    responders = np.zeros((2, len(truth.effect)), int)
    for stage in stages:
        assert isinstance(stage.arms, TableArms)
        new_patients = np.array(stage.arms.patients(), int) - patients
        responders = responders + rng.binomial(new_patients, stage.arms.rates(truth))
        patients += new_patients
        results.append(stage.arms.from_table(*responders))
    return results


def _growing_results(stages: list[Trial], truth: Truth, rng: np.random.Generator) -> list[Data]:
    first, *later = stages
    arms = first.arms
    true_values = (truth.control, arms.treated(truth)) if isinstance(arms, HybridArms) else (truth.effect,)
    results = [arms.draw(truth, rng)]
    for stage in later:
        each_arm = zip(results[-1], stage.arms.exposures(truth), true_values, strict=True)
        results.append(tuple(_grown(arms.law, so_far, n, value, rng) for so_far, n, value in each_arm))
    return results


def _grown(law: Law, so_far: ArmData, n: Array, truth: Array, rng: np.random.Generator) -> ArmData:
    """An arm's result once it rests on n."""
    added = np.maximum(n - so_far.n, 0.0)
    if isinstance(law, CountLaw):
        return ArmData(so_far.value + law.draw(law.within_bounds(truth), added, rng).value, n.item())
    new_total = added * truth + np.sqrt(added) * rng.standard_normal(len(truth))
    return ArmData((so_far.n * so_far.value + new_total) / n, n)
