"""Where the data are normal estimates, the states are the nodes of a lattice, and the recursion is a quadrature.

Given an arm's mean y at precision n, its mean at an earlier precision m is N(y, 1/m − 1/n), whatever the truth.
The treated arm's nodes are even, and boundaries cut them. The controls' follow the boundaries.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import special

from sweep.arrays import Array
from sweep.errors import InputError
from sweep.stats.estimates import ExpectedHull, Hull
from sweep.stats.law import ArmData
from sweep.stats.mixtures import take_rows
from sweep.stats.numerics.secant import falling_root
from sweep.stats.sequential.lattice import PANEL_SDS, Lattice, even_edges, follow_curves
from sweep.stats.sequential.panel_kernels import NODES
from sweep.stats.sequential.recursion import Bridge, carried
from sweep.trials.deciding import boundaries
from sweep.trials.deciding.count_tables import every_pair
from sweep.trials.deciding.forecast import FINE_NODES, EstimateForecast, HybridForecast
from sweep.trials.exact.ruled.states import Chances, States
from sweep.trials.layouts.hybrid_arms import HybridArms
from sweep.trials.posterior import Evidence, posterior
from sweep.trials.sampling import Truth
from sweep.trials.trial import Trial

_MOST_NODES = 6000
_MOST_STATES = 3_000_000
_NEGLIGIBLE = 1e-8
_CELLS = 256  # in a panel, for intervals, whose ends jump
_ONE_STATE = Lattice(np.array([-1.0, 1.0]), np.zeros(1), np.ones(1))


class Truths(NamedTuple):
    """A law of the truth as points (P,), or a list of fixed truths, each with mass 1."""

    control: Array
    effect: Array
    mass: Array


class _Cuts(NamedTuple):
    """Treated estimates (W, C): the trial succeeds up to `go`, and has no hope from `futile` on."""

    go: Array
    futile: Array


@dataclass(frozen=True)
class _Ending:
    """Its tables are large, so each is made only if it is asked for. The cuts are treated estimates (W, C)."""

    lattice: Lattice
    reached: Array | None
    """None where every trial gets this far."""
    start: Array
    go_up_to: Array
    futile_from: Array
    end: Array

    @cached_property
    def go(self) -> Array:
        return self.lattice.between(self.reached, self.start, self.go_up_to)

    @property
    def no_go(self) -> Array:
        return self.lattice.between(self.reached, self.futile_from, self.end)

    @property
    def neither(self) -> Array:
        return self.lattice.between(self.reached, self.go_up_to, self.futile_from)


class EstimateStates(States):
    def __init__(self, trial: Trial, reach: Truths, variance_at: Truth, finer: float = 1.0) -> None:
        """The lattices hold the results of the truths in `reach`. The variance is that at one truth."""
        super().__init__(trial)
        self.is_hybrid = isinstance(trial.arms, HybridArms)
        analyses = trial.rule.analyses
        precisions = [[n.item() for n in trial.arms.exposures_at(own.fraction, variance_at)] for own in analyses]
        *self.control_n, self.treated_n = np.array(precisions).T
        self.treated = self._treated_lattices(reach, finer)
        self.control = [_ONE_STATE] * len(analyses)
        if not self.is_hybrid:
            self.cuts = self._cuts_at(range(len(analyses)), np.zeros(1))
            return
        (control_n,) = self.control_n
        self.cuts = []
        for group in _same_size(control_n):
            edges = _edges(reach.control, reach.mass, control_n[group[0]], _smooth_sd(control_n, group[0]) / finer)
            scale = min(_smooth_sd(self.treated_n, j) for j in group)
            chance_below = partial(_chance_below, reach.control, reach.mass, control_n[group[0]])
            lattice, cuts = follow_curves(edges, partial(self._group_cuts, group), scale, chance_below)
            for j, own in zip(group, cuts, strict=True):
                _require_few(len(lattice.nodes), len(self.treated[j].nodes))
                self.control[j] = lattice
                self.cuts.append(_Cuts(*own))

    # The states

    def _treated_lattices(self, reach: Truths, finer: float) -> list[Lattice]:
        lattices = []
        for group in _same_size(self.treated_n):
            sd = _smooth_sd(self.treated_n, group[0])
            if self.is_hybrid and len(group) > 1:  # then only the controls' growth smooths a cut
                sd = min(sd, *(_smooth_sd(self.control_n[0], j) for j in group))
            edges = _edges(reach.control + reach.effect, reach.mass, self.treated_n[group[0]], sd / finer)
            lattices += [Lattice.on_panels(edges)] * len(group)
        return lattices

    @cached_property
    def bridges(self) -> list[Bridge]:
        treated = _bridges(self.treated, self.treated_n)
        control = _bridges(self.control, self.control_n[0]) if self.is_hybrid else [np.ones((1, 1))] * len(treated)
        return [Bridge(*pair) for pair in zip(control, treated, strict=True)]

    # The boundaries

    def _group_cuts(self, group: list[int], control: Array) -> Array:
        return np.array(self._cuts_at(group, control))

    def _cuts_at(self, places: Sequence[int], control: Array) -> list[_Cuts]:
        """Of some analyses, at these control estimates. A cut beyond the lattice stands at its end."""
        critical = self._critical(places, control)
        cuts = []
        for j in places:
            analysis = self.trial.rule.analyses[j]
            low, *_, high = self.treated[j].edges
            go = np.full((self.trial.borrowing.weight.size, len(control)), low)
            futile = np.full_like(go, high)
            if analysis.success:
                go = boundaries.strictest([critical[j, id(criterion)] for criterion in analysis.success])
            if analysis.hopes:
                futile = np.max([critical[j, id(criterion)] for criterion in analysis.hopes], axis=0)
            if analysis.least_predictive is not None:
                futile = np.minimum(futile, self._predictive_cut(j, analysis.least_predictive.item(), control))
            cuts.append(_Cuts(np.clip(go, low, high), np.clip(np.maximum(futile, go), low, high)))
        return cuts

    def _critical(self, places: Sequence[int], control: Array) -> dict[tuple[int, int], Array]:
        """Each (W, C), by the analysis and the criterion's identity, since one can be both a success and a hope."""
        analyses = self.trial.rule.analyses
        criteria = {(j, id(own)): own for j in places for own in (*analyses[j].success, *analyses[j].hopes)}
        if not criteria:
            return {}
        if not self.is_hybrid:
            precisions = self.treated_n[[j for j, _ in criteria], None]
            critical = boundaries.critical_estimates(self.trial, list(criteria.values()), precisions)
            return dict(zip(criteria, critical, strict=True))
        (control_n,) = self.control_n
        return {
            (j, key): boundaries.critical_treated(
                self.trial, criterion, control_n[[j]], self.treated_n[[j]], control[None]
            ).squeeze(axis=1)
            for (j, key), criterion in criteria.items()
        }

    def _predictive_cut(self, j: int, least: float, control: Array) -> Array:
        """The predictive probability falls as the treated estimate rises, nearly in a line on the probit scale."""
        forecast: EstimateForecast | HybridForecast
        if self.is_hybrid:
            (control_n,) = self.control_n
            final_n = [control_n[-1:], self.treated_n[-1:]]
            controls = ArmData(control, control_n[j])
            forecast = HybridForecast(self.trial, controls, self.treated_n[j], final_n, None, FINE_NODES)
            guess = (forecast.mass * forecast.critical).sum(axis=-1)
        else:
            forecast = EstimateForecast(self.trial, self.treated_n[j], self.treated_n[-1:])
            guess = forecast.critical
        if least in (0, 1):
            return np.full(guess.shape, -np.inf if least else np.inf)

        def excess(treated: Array) -> Array:
            return special.ndtri(np.clip(forecast.at(treated), 1e-300, 1 - 1e-15)) - special.ndtri(least)

        low, *_, high = self.treated[j].edges
        return falling_root(excess, low, high, guess, tolerance=1e-8)

    def endings(self, *, type1_error: bool = False) -> list[_Ending]:
        endings: list[_Ending] = []
        analyses = self.trial.rule.analyses_for(type1_error=type1_error)
        for j, (analysis, cuts) in enumerate(zip(analyses, self.cuts, strict=True)):
            start = np.full(cuts.go.shape, -np.inf)
            end = np.full(cuts.go.shape, np.inf)
            reached = None
            if self._repeats(j):  # it has the same states, and divides only what the last analysis left
                reached, start, end = endings[-1].reached, endings[-1].go_up_to, endings[-1].futile_from
            elif endings:
                reached = carried(endings[-1].neither, self.bridges[j - 1])
            can_be_futile = analysis.hopes or analysis.least_predictive is not None
            futile = np.clip(cuts.futile, start, end) if can_be_futile else end
            endings.append(_Ending(self.treated[j], reached, start, np.clip(cuts.go, start, end), futile, end))
        return endings

    def _repeats(self, j: int) -> bool:
        """Whether the analysis has the very patients of the one before."""
        return j > 0 and all(n[j] == n[j - 1] for n in (*self.control_n, self.treated_n))

    # Laws of the truth

    def chances(self, analysis: int, truth: Truth) -> Chances:
        treated = self.treated[analysis].chances(truth.control + truth.effect, self.treated_n[analysis] ** -0.5)
        if not self.is_hybrid:
            return Chances(np.ones((1, len(truth.effect))), treated)
        return Chances(self.control[analysis].chances(truth.control, self.control_n[0][analysis] ** -0.5), treated)

    def predictive(self, analysis: int, prior: Truths) -> Array:
        chances = self.chances(analysis, Truth(prior.control, prior.effect))
        return (chances.control * prior.mass) @ chances.treated.T

    # Estimates

    def evidence(self, analysis: int) -> Evidence:
        treated = ArmData(self.treated[analysis].nodes, self.treated_n[analysis])
        data: tuple[ArmData, ...] = (treated,)
        if self.is_hybrid:
            control = ArmData(self.control[analysis].nodes, self.control_n[0][analysis])
            control_values, treated_values = every_pair(control, treated)
            data = ArmData(control_values, control.n), ArmData(treated_values, treated.n)
        return posterior(self.trial, data).evidence(self.trial.rule.success.threshold.item())

    def expected_hulls(self, effect: Array) -> ExpectedHull:
        """For one estimate. The hull's ends jump, so they are taken in many small cells."""
        trial = self.trial
        analyses = trial.rule.analyses
        prior = take_rows(trial.borrowing.prior, 0)
        weights = trial.borrowing.weight.ravel()
        expected = np.zeros((len(ExpectedHull._fields), len(weights), len(effect)))
        for j, ending in enumerate(self.endings()):
            at_nodes = np.ones((1, len(ending.lattice.nodes))) if ending.reached is None else ending.reached[:, 0]
            y, reached = ending.lattice.in_cells(at_nodes, _CELLS)
            cuts = ending.start, ending.go_up_to, ending.futile_from, ending.end
            width = y[1] - y[0]
            below_start, below_go, below_futile, below_end = (np.clip((cut - y) / width + 0.5, 0, 1) for cut in cuts)
            goes_on = 0.0 if j == len(analyses) - 1 else below_futile - below_go
            ends_here = reached * (below_end - below_start - goes_on)
            n = self.treated_n[j]
            chance = np.exp(-0.5 * n * (y[:, None] - effect) ** 2) * width * np.sqrt(n / (2 * np.pi))
            hull = trial.arms.law.hulls(prior, weights, ArmData(y, n))
            coverage = [(ends_here * _share_covering(hull, truth)) @ chance[:, p] for p, truth in enumerate(effect)]
            expected += ExpectedHull(
                (ends_here * hull.lower) @ chance, (ends_here * hull.upper) @ chance, np.stack(coverage, axis=1)
            )
        return ExpectedHull(*expected)


def _share_covering(hull: Hull, truth: float) -> Array:
    """Of each cell (W, cells), with each end taken as straight across it."""
    shares = []
    for end, side in ((hull.lower, 1), (hull.upper, -1)):
        change = np.maximum(np.abs(np.gradient(end, axis=1)), 1e-300)
        shares.append(np.clip(side * (truth - end) / change + 0.5, 0, 1))
    return np.prod(shares, axis=0)


def _same_size(precisions: Array) -> list[list[int]]:
    """The analyses, grouped by an arm's size."""
    return [np.flatnonzero(precisions == n).tolist() for n in np.unique(precisions)]


def _smooth_sd(precisions: Array, j: int) -> float:
    """The scale of the integrand at an analysis: the bridge from the one before, times that to the next or the law."""
    n = precisions[j]
    earlier = precisions[precisions < n]
    later = precisions[precisions > n]
    sharpness = 1 / (1 / n - 1 / later.min()) if len(later) else n
    if len(earlier):
        sharpness += 1 / (1 / earlier.max() - 1 / n)
    return sharpness**-0.5


def _chance_below(centres: Array, mass: Array, n: float, estimates: Array) -> Array:
    return special.ndtr((estimates[:, None] - centres) * n**0.5) @ mass


def _edges(centres: Array, mass: Array, n: float, sd: float) -> Array:
    """Of panels that hold the estimates at precision n, around true values with these masses."""
    reach = np.sqrt(2 * np.log(np.maximum(mass / _NEGLIGIBLE, 1.0)) / n)
    matters = mass > _NEGLIGIBLE / 100
    low = (centres - reach)[matters].min()
    high = (centres + reach)[matters].max()
    _require_few(1, (high - low) / (PANEL_SDS * sd) * NODES)
    return even_edges(low, high, PANEL_SDS * sd)


def _bridges(lattices: list[Lattice], precisions: Array) -> list[Array]:
    bridges = []
    for (earlier, later), (m, n) in zip(pairwise(lattices), pairwise(precisions), strict=True):
        bridges.append(np.eye(len(later.nodes)) if m == n else earlier.chances(later.nodes, (1 / m - 1 / n) ** 0.5).T)
    return bridges


def _require_few(control: float, treated: float) -> None:
    if max(control, treated) > _MOST_NODES or control * treated > _MOST_STATES:
        raise InputError(
            "The true values or the sampling priors span too many standard errors for an exact result under this rule, "
            'or two looks lie too close. Narrow them, give the sampling priors as points, or use engine = "simulation".'
        )
