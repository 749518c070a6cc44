"""Laws of the truth in which the effect and the control value are independent: design priors, and `priors.control`.

A law is renormalised over the truths that are possible. Any result at fixed truths is averaged over its nodes.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.errors import InputError
from sweep.stats.discrete.law import CountLaw
from sweep.stats.mixtures import NormalMixture, take
from sweep.stats.normal.truncated_rule import Bounds
from sweep.trials.layouts.base import Arms
from sweep.trials.layouts.hybrid_arms import HybridArms
from sweep.trials.marginals import ComparisonLaw, Marginal, Nodes, NormalMixtureLaw, PointLaw, RateLaw
from sweep.trials.sampling import CountPairPrior, NormalPairPrior, PointPrior, Truth, effect_mixture
from sweep.trials.settings import CONTROL
from sweep.trials.units import as_mixture

LEAST_POSSIBLE = 0.01
"""The share of a law that must lie on possible truths."""
_NEGLIGIBLE = 1e-8  # of all the nodes that are left out, together


class WeightedTruths(NamedTuple):
    truth: Truth
    mass: Array
    is_null: Array
    possible_share: float


@dataclass(frozen=True)
class TruthLaw:
    """For one design."""

    arms: Arms
    effect: Marginal
    control: Marginal
    lower: float = -math.inf
    upper: float = math.inf
    """With `lower`, the effects to which a sampling prior is truncated."""

    def nodes(self, finer: float = 1.0) -> WeightedTruths:
        """`finer` is for a result that jumps with the true effect."""
        controls = []
        effects = []
        masses = []
        for effect, effect_mass in zip(*self._effect_nodes(finer), strict=True):
            control = self._control_nodes(effect)
            controls.append(control.values)
            effects.append(np.full(len(control.values), effect))
            masses.append(effect_mass * control.mass)
        mass = np.concatenate([np.zeros(0), *masses])
        whole = mass.sum()
        if not whole > 0:
            return WeightedTruths(Truth(mass, mass), mass, mass > 0, 0.0)
        matters = mass > _NEGLIGIBLE * whole / len(mass)
        truth = Truth(np.concatenate(controls)[matters], np.concatenate(effects)[matters])
        return WeightedTruths(truth, mass[matters] / mass[matters].sum(), truth.effect >= self.arms.threshold, whole)

    def draw(self, count: int, rng: np.random.Generator) -> Truth:
        """Truths that are not possible are drawn again."""
        truth = Truth(np.zeros(0), np.zeros(0))
        while len(truth.effect) < count:
            effect = self.effect.draw(*self._effect_range(), count, rng)
            control = self.control.draw(-math.inf, math.inf, count, rng)
            lowest, highest = self._possible_controls(effect)
            is_possible = (lowest <= control) & (control <= highest)
            truth = Truth(np.append(truth.control, control[is_possible]), np.append(truth.effect, effect[is_possible]))
        return take(truth, np.s_[:count])

    def _effect_range(self) -> tuple[float, float]:
        lowest, highest = self.arms.possible_effects()
        if isinstance(self.arms, HybridArms) and isinstance(self.control, PointLaw):
            law = self.arms.law
            ends = law.linked(np.array([law.lowest, law.highest]))
            lowest, highest = ends - law.linked(np.array(self.control.value))
        return max(self.lower, lowest.item()), min(self.upper, highest.item())

    def _effect_nodes(self, finer: float) -> Nodes:
        arms = self.arms
        low, high = self._effect_range()
        if isinstance(self.effect, PointLaw):
            return self.effect.nodes(Bounds(low - 1e-12, high + 1e-12, 0.0), np.ones_like)
        border = arms.threshold.item()
        # Between arms of counts, the possible controls change sides at no effect.
        cuts = {border, 0.0} if isinstance(arms, HybridArms) and isinstance(arms.law, CountLaw) else {border}
        edges = [low, *sorted(cut for cut in cuts if low < cut < high), high]
        pieces = [
            self.effect.nodes(Bounds(start, stop, border), lambda effect: finer**2 * arms.effect_precision(effect))
            for start, stop in pairwise(edges)
        ]
        return Nodes(*np.concatenate(pieces, axis=1))

    def _control_nodes(self, effect: float) -> Nodes:
        arms = self.arms
        if not isinstance(arms, HybridArms):
            return Nodes(np.zeros(1), np.ones(1))
        lowest, highest = (end.item() for end in self._possible_controls(np.array([effect])))
        if lowest >= highest:
            return Nodes(np.zeros(0), np.zeros(0))
        return self.control.nodes(Bounds(lowest, highest, 0.0), lambda control: arms.control_precision(control, effect))

    def _possible_controls(self, effect: Array) -> tuple[Array, Array]:
        if isinstance(self.arms, HybridArms):
            return self.arms.law.possible_controls(effect)
        return np.full_like(effect, -math.inf), np.full_like(effect, math.inf)


def design_prior(arms: Arms, name: str) -> TruthLaw:
    """A hybrid's controls follow the informative prior, unless the design prior says otherwise."""
    given = arms.settings.design_priors[name]
    return TruthLaw(arms, _effect_law(arms, given["effect"]), _control_law(arms, given.get(CONTROL)))


def with_own_control(arms: Arms, key: str) -> TruthLaw:
    """A hybrid's sampling prior under `priors.control`. The effect keeps the law that it has without it."""
    prior = arms.sampling_prior(key)
    control = _control_law(arms, arms.settings.priors[CONTROL])
    if isinstance(prior, PointPrior):
        return TruthLaw(arms, PointLaw(prior.effect.item()), control)
    effect: Marginal
    if isinstance(prior, CountPairPrior):
        effect = ComparisonLaw(prior)
    else:
        assert isinstance(prior, NormalPairPrior)
        effect = NormalMixtureLaw(effect_mixture(take(prior.joint(), 0)), is_of_pair=True)
    return TruthLaw(arms, effect, control, prior.lower.item(), prior.upper.item())


def possible_nodes(law: TruthLaw, field: str, finer: float = 1.0) -> WeightedTruths:
    nodes = law.nodes(finer)
    is_truncated = (law.lower, law.upper) != (-math.inf, math.inf)
    if nodes.possible_share <= (0.0 if is_truncated else LEAST_POSSIBLE):
        raise InputError(
            f"{field} has {nodes.possible_share:.2g} of its mass on true values that are possible, such as rates from "
            "0 to 1. Give it on the trial's own scale, where normal components of a ratio are about its log."
        )
    return nodes


def _effect_law(arms: Arms, given: Any) -> Marginal:
    if isinstance(given, Mapping):
        return PointLaw(arms.effect_units.standard(np.array([given["point"]])).item())
    is_hybrid = isinstance(arms, HybridArms)
    if isinstance(arms.law, CountLaw) and not is_hybrid:
        return RateLaw(arms.law, take(arms.standard_mixture(given), 0))
    mixture = arms.effect_units.standard_mixture(as_mixture(NormalMixture, given, 1))
    return NormalMixtureLaw(take(mixture, 0), is_of_pair=is_hybrid)


def _control_law(arms: Arms, given: Any) -> Marginal:
    if not isinstance(arms, HybridArms):
        return PointLaw(0.0)
    if isinstance(given, Mapping):
        return PointLaw(arms.units.standard(np.array([given["point"]])).item())
    mixture = take(arms.informative if given is None else arms.standard_mixture(given), 0)
    return RateLaw(arms.law, mixture) if isinstance(arms.law, CountLaw) else NormalMixtureLaw(mixture, is_of_pair=True)
