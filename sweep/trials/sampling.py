"""Sampling priors: the laws of the truth over which the type I error and the power are averaged.

All are in standard units, with a row for each of R designs. Draws and densities are the first row's.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.stats.discrete import hybrid_sampling
from sweep.stats.discrete.law import CountLaw
from sweep.stats.law import Law
from sweep.stats.mixtures import Mixture, NormalMixture, take
from sweep.stats.normal import truncated
from sweep.stats.normal.hybrid_rates import JointMixture
from sweep.stats.normal.law import NormalLaw
from sweep.stats.normal.truncated_rule import Bounds


class Truth(NamedTuple):
    """True values in standard units, with the R rows as their first axis; or those of M trials of one design."""

    control: Array
    """Only a hybrid trial looks at it."""
    effect: Array


@dataclass(frozen=True)
class PointPrior:
    """One effect (R,), with no drift."""

    effect: Array

    def mean_effect(self) -> Array:
        return self.effect


@dataclass(frozen=True)
class TruncatedPrior:
    """The effect is kept between bounds (R,), on one side of the null's border."""

    side: int
    lower: Array
    upper: Array

    @property
    def threshold(self) -> Array:
        return self.lower if self.side > 0 else self.upper

    def bounds(self, r: int) -> Bounds:
        return Bounds(self.lower[r], self.upper[r], self.threshold[r])


@dataclass(frozen=True)
class EffectPrior(TruncatedPrior):
    """A mixture for the one thing that the analysis is about."""

    law: Law
    mixture: Mixture

    def mean_effect(self) -> Array:
        """Before truncation."""
        return self.law.mean(self.mixture)

    def draw(self, count: int, rng: np.random.Generator) -> Truth:
        effect = self.law.draw_truncated(take(self.mixture, 0), self.lower[0], self.upper[0], count, rng)
        return Truth(np.zeros(count), effect)

    def effect_log_density(self, effect: Array) -> Array:
        """Before truncation, and up to a constant."""
        return self.law.log_density(take(self.mixture, 0), effect)


@dataclass(frozen=True)
class PairPrior(TruncatedPrior):
    """A hybrid's: a mixture for the control arm, and an independent one. They are truncated jointly."""

    control: Mixture
    other: Mixture
    other_is_treated: bool
    """Whether the other mixture is the treated arm's, and not the effect's."""


@dataclass(frozen=True)
class NormalPairPrior(PairPrior):
    def joint(self) -> JointMixture:
        """The control mean and the effect, with a component for each pair of the two mixtures' own."""
        control = take(self.control, np.s_[:, :, None])
        other = take(self.other, np.s_[:, None, :])
        tie = 1.0 if self.other_is_treated else 0.0  # the effect is the other variable less tie × the control mean
        joint = JointMixture(
            weight=control.weight * other.weight,
            control_mean=control.mean,
            effect_mean=other.mean - tie * control.mean,
            control_variance=control.sd**2,
            effect_variance=other.sd**2 + tie * control.sd**2,
            covariance=-tie * control.sd**2,
        )
        return JointMixture(*(field.reshape(len(self.lower), -1) for field in np.broadcast_arrays(*joint)))

    def mean_effect(self) -> Array:
        joint = self.joint()
        return (joint.weight * joint.effect_mean).sum(axis=1)

    def draw(self, count: int, rng: np.random.Generator) -> Truth:
        joint = take(self.joint(), 0)
        effects = effect_mixture(joint)
        k, z = truncated.draw(effects, self.lower[0], self.upper[0], count, rng)
        explained = (joint.covariance / effects.sd)[k] * z
        residual = residual_sd(joint)[k] * rng.standard_normal(count)
        return Truth(joint.control_mean[k] + explained + residual, effects.mean[k] + effects.sd[k] * z)

    def effect_log_density(self, effect: Array) -> Array:
        return NormalLaw().log_density(effect_mixture(take(self.joint(), 0)), effect)


def effect_mixture(joint: JointMixture) -> NormalMixture:
    return NormalMixture(joint.weight, joint.effect_mean, np.sqrt(joint.effect_variance))


def residual_sd(joint: JointMixture) -> Array:
    """Of the control mean, given the effect."""
    return np.sqrt(joint.control_variance - joint.covariance**2 / joint.effect_variance)


@dataclass(frozen=True)
class CountPairPrior(PairPrior):
    """The other mixture is always the treated arm's."""

    law: CountLaw

    def mean_effect(self) -> Array:
        return self.law.linked(self.law.mean(self.other)) - self.law.linked(self.law.mean(self.control))

    def draw(self, count: int, rng: np.random.Generator) -> Truth:
        control, treated = hybrid_sampling.draw(
            self.law, take(self.control, 0), take(self.other, 0), self.threshold[0], self.side, count, rng
        )
        return Truth(control, self.law.linked(treated) - self.law.linked(control))

    def effect_log_density(self, effect: Array) -> Array:
        return hybrid_sampling.effect_log_density(self.law, take(self.control, 0), take(self.other, 0), effect)


SamplingPrior = PointPrior | EffectPrior | NormalPairPrior | CountPairPrior
