"""One design under its whole rule, at some weights: the states that its questions need, and their answers."""

import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from sweep.arrays import Array
from sweep.errors import InputError
from sweep.stats.discrete.law import CountLaw
from sweep.stats.estimates import ExpectedHull, Moments
from sweep.stats.mixtures import take
from sweep.stats.normal.truncated_rule import effect_rule, pair_rule
from sweep.stats.sequential.recursion import Ending
from sweep.trials.exact.ruled.count_states import CountStates, true_rates
from sweep.trials.exact.ruled.estimate_states import EstimateStates, Truths
from sweep.trials.exact.ruled.states import States, stopped
from sweep.trials.exact.two_estimates import TwoEstimates
from sweep.trials.layouts.hybrid_arms import HybridArms
from sweep.trials.sampling import CountPairPrior, EffectPrior, NormalPairPrior, Truth
from sweep.trials.settings import NULL, Results
from sweep.trials.trial import Trial


class Stops(NamedTuple):
    """The chance of each decision at each analysis, the final one last."""

    go: Array
    no_go: Array


Question = Callable[[States, Truth], Array]
"""Its answer has the truths (P,) along its last axis."""


class RuledDesign:
    def __init__(self, trial: Trial) -> None:
        self.trial = trial
        self._counts: tuple[CountStates, Array, Array] | None = None

    # Questions at fixed truths (P,)

    def stops(self, truth: Truth) -> Stops:
        """Each (analyses, W, P)."""

        def question(states: States, truth: Truth) -> Array:
            by_analysis = [(end, states.chances(j, truth)) for j, end in enumerate(states.endings())]
            return np.array(
                [Stops(chances.of(end.go), chances.of(end.no_go)) for end, chances in by_analysis]
            ).swapaxes(0, 1)

        stops = Stops(*self._ask(question, truth))
        for j, look in enumerate(self.trial.rule.looks):  # a stop that the rule lacks is 0, not a far tail
            stops.go[j] *= bool(look.success)
            stops.no_go[j] *= self.trial.rule.stops_for_futility
        return stops

    def go(self, truth: Truth, *, type1_error: bool) -> Array:
        """(W, P), at any analysis."""
        return self._ask(lambda states, truth: _go(states, states.endings(type1_error=type1_error), truth), truth)

    def type1_curve(self, ends: Truth) -> Callable[[Truth], Array]:
        """The type I error (W, P) as a function of truths (P,) that lie between two. It is cheap to call again."""
        if self.trial.arms.variance_follows_truth:
            return lambda truth: self.go(truth, type1_error=True)
        states = self.states(ends)
        endings = states.endings(type1_error=True)
        return lambda truth: _go(states, endings, truth)

    def moments(self, truth: Truth) -> Moments:
        """Each (W, P), of the posterior mean where the trial stops."""

        def question(states: States, truth: Truth) -> Array:
            sums = np.zeros((3, self.trial.borrowing.weight.size, len(truth.effect)))
            for j, ends_here in enumerate(stopped(states.endings())):
                evidence = states.evidence(j)
                share = evidence.shares(self.trial.borrowing.weight)
                estimate = evidence.mean.mixed(share).reshape(ends_here.shape)
                chances = states.chances(j, truth)
                sums += [
                    chances.of(ends_here * values) for values in (estimate, estimate**2, share.reshape(estimate.shape))
                ]
            mean, square, kept = sums
            return np.array(
                Moments(mean - truth.effect, square - mean**2 + (mean - truth.effect) ** 2, np.clip(kept, 0, 1))
            )

        return Moments(*self._ask(question, truth, finer=2.0))

    def expected_hulls(self, truth: Truth) -> ExpectedHull:
        hulls = self._ask(lambda states, truth: np.array(states.expected_hulls(truth.effect)), truth, smooth=False)
        lower, upper, coverage = hulls
        return ExpectedHull(lower, upper, np.clip(coverage, 0, 1))

    # Averages over sampling priors

    def averages(self, priors: Mapping[str, Any]) -> Results:
        """The chance (W,) of a go under each of the design's own sampling priors. The null's is a type I error."""
        if self.trial.outcome.is_discrete:
            return self._averages_on(self._count_states(*self._reach(priors)), priors)
        laws = {key: self._as_points(prior) for key, prior in priors.items()}
        if self.trial.arms.variance_follows_truth:
            return {
                key: self.go(Truth(law.control, law.effect), type1_error=key == NULL) @ law.mass
                for key, law in laws.items()
            }
        reach = Truths(*map(np.concatenate, zip(*laws.values(), strict=True)))
        return self._averages_on(EstimateStates(self.trial, reach, self._border), laws)

    def _averages_on(self, states: States, laws: Mapping[str, Any]) -> Results:
        rule = self.trial.rule
        endings = functools.cache(states.endings)
        averages = {}
        for key, law in laws.items():
            own = endings(type1_error=key == NULL and rule.stops_for_futility and not rule.binding)
            tables = [(end.go, states.predictive(j, law)) for j, end in enumerate(own) if rule.analyses[j].success]
            averages[key] = np.sum([go.reshape(len(go), -1) @ chance.ravel() for go, chance in tables], axis=0)
            if np.isnan(averages[key]).any():
                raise InputError(
                    f"The {key} sampling prior has next to no mass on its own side of the threshold. Check `better` "
                    f"and the threshold, or give priors.{key} as a point."
                )
        return averages

    def _as_points(self, prior: EffectPrior | NormalPairPrior) -> Truths:
        arms = self.trial.arms
        if isinstance(prior, EffectPrior):

            def precision(effect: Array) -> Array:
                return arms.exposures(arms.without_drift(effect))[0]

            effect, mass = effect_rule(take(prior.mixture, 0), prior.bounds(0), precision)
            return Truths(np.zeros_like(effect), effect, mass)

        def precisions(control: Array, effect: Array) -> tuple[Array, ...]:
            return arms.exposures(Truth(control, effect))

        sharpest = TwoEstimates(self.trial).sharpest_sd()
        return Truths(*pair_rule(take(prior.joint(), 0), prior.bounds(0), sharpest, precisions))

    def _reach(self, priors: Mapping[str, Any]) -> tuple[Array, Array]:
        """True rates of the controls and the treated whose counts serve for these sampling priors."""
        law = self.trial.arms.law
        if not isinstance(law, CountLaw):  # responders, analysed by Wald: every count is a state
            return np.zeros(1), np.zeros(1)
        border = self.trial.arms.threshold
        control = []
        treated = []
        for prior in priors.values():
            if isinstance(prior, CountPairPrior):
                own, other = law.reach(take(prior.control, 0)), law.reach(take(prior.other, 0))
                control += [own, law.treated(other, -border)]
                treated += [other, law.treated(own, border)]
            else:
                own = law.reach(take(prior.mixture, 0))
                control += [own]
                treated += [own, own + border]
        return law.within_bounds(np.concatenate(control)), law.within_bounds(np.concatenate(treated))

    # States

    @property
    def _border(self) -> Truth:
        return self.trial.arms.without_drift(self.trial.arms.threshold)

    def states(self, truth: Truth, finer: float = 1.0) -> States:
        """That serve for these truths, where the variance is the same at all of them."""
        if self.trial.outcome.is_discrete:
            return self._count_states(*true_rates(self.trial, truth))
        return EstimateStates(
            self.trial, Truths(truth.control, truth.effect, np.ones(len(truth.effect))), self._border, finer
        )

    def _count_states(self, control: Array, treated: Array) -> CountStates:
        """They are kept for later questions within their reach, also at other weights and cutoffs."""
        reach = np.abs(control).max(), np.abs(treated).max()
        is_bounded = math.isfinite(self.trial.outcome.highest)
        if self._counts is None or not (is_bounded or np.all(np.less_equal(reach, self._counts[1:]))):
            self._counts = CountStates(self.trial, control, treated), *reach
        states, *_ = self._counts
        states.use(self.trial)
        return states

    def _ask(self, question: Question, truth: Truth, *, finer: float = 1.0, smooth: bool = True) -> Array:
        if not self.trial.arms.variance_follows_truth:
            return question(self.states(truth, finer), truth)
        answer = None
        for variance_at, places, shares in self._variances(truth, smooth):
            some = take(truth, places)
            states = EstimateStates(
                self.trial, Truths(some.control, some.effect, np.ones(len(places))), variance_at, finer
            )
            part = shares * question(states, some)
            if answer is None:
                answer = np.zeros((*part.shape[:-1], len(truth.effect)))
            answer[..., places] += part
        assert answer is not None
        return answer

    def _variances(self, truth: Truth, smooth: bool) -> Iterator[tuple[Truth, Array, Array]]:
        """Truths at which to take the variance, each with the truths that it serves and its share in their answers.

        Each truth has a variance of its own. But an answer is smooth in the variance, so for many truths it is
        interpolated between the variances at a few Chebyshev points of each arm's true value. With two criteria for
        success it has a kink where they change places, and one estimate is cheap enough to do without.
        """
        count = len(truth.effect)
        is_hybrid = isinstance(self.trial.arms, HybridArms)
        precisions = self.trial.arms.exposures(truth)
        control = (
            _Interpolation(truth.control, precisions[0]) if is_hybrid else _Interpolation(truth.control, np.ones(1))
        )
        treated = _Interpolation(truth.control + truth.effect, precisions[-1])
        has_kink = len(self.trial.rule.final.success) > 1 and not is_hybrid
        if not smooth or has_kink or count <= 2 * len(control.nodes) * len(treated.nodes):
            for p in range(count):
                yield take(truth, np.s_[p : p + 1]), np.array([p]), np.ones(1)
            return
        for control_node, control_shares in zip(control.nodes, control.shares(), strict=True):
            for treated_node, treated_shares in zip(treated.nodes, treated.shares(), strict=True):
                variance_at = Truth(np.array([control_node]), np.array([treated_node - control_node]))
                yield variance_at, np.arange(count), control_shares * treated_shares


class _Interpolation:
    """In an arm's true value, of a function that is smooth in the log of the arm's precision."""

    def __init__(self, values: Array, precisions: Array) -> None:
        span = np.ptp(np.log(precisions))
        self._places = chebyshev.chebpts1(1 if span < 1e-9 else math.ceil(4 + 2.5 * span))
        middle = (values.min() + values.max()) / 2
        half = max(np.ptp(values) / 2, 1e-300)
        self._scaled = np.clip((values - middle) / half, -1, 1)
        self.nodes = middle + half * self._places

    def shares(self) -> Array:
        """Of each node in each value, (nodes, P)."""
        degree = len(self._places) - 1
        return np.linalg.solve(
            chebyshev.chebvander(self._places, degree).T, chebyshev.chebvander(self._scaled, degree).T
        )


def _go(states: States, endings: Sequence[Ending], truth: Truth) -> Array:
    analyses = states.trial.rule.analyses
    return np.sum([states.chances(j, truth).of(end.go) for j, end in enumerate(endings) if analyses[j].success], axis=0)
