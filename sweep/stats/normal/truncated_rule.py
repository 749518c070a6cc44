"""Quadrature over a truncated normal mixture, for a rejection rate that has no closed average.

A rejection rate is smooth in the truth on the scale of the data's standard error. So a rule needs nodes in proportion
to the range that it covers, in the finer of that scale and the prior's own sd. Under a very wide prior that would be
too many. The rate is then a step beside the null's border, and the panels widen away from there.
"""

import functools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.errors import InputError
from sweep.stats.mixtures import NormalMixture, take
from sweep.stats.normal.hybrid_rates import JointMixture
from sweep.stats.normal.truncated import log_mass_between
from sweep.stats.numerics.special import gauss_legendre
from sweep.stats.robust import normalised

_MOST_NODES = 500_000
_PANEL_NODES = 64
_gauss_legendre = functools.cache(gauss_legendre)


class _Accuracy(NamedTuple):
    log_tail: float
    """A rule ends where the density has fallen by this log."""
    nodes_per_sd: float
    spare_nodes: int
    most_even_nodes: int


_FINE = _Accuracy(23.0, 2.0, 8, 2000)  # to about 1e-9
_ENOUGH = _Accuracy(15.0, 1.45, 3, 150)  # to about 1e-7; each node of a pair's rule costs a whole boundary
_TRAPEZOID_STEP = 1.1  # in sds, which leaves exp(−2π² / 1.1²) = 8e-8
_PROBES = np.linspace(0, 1, 9)


class Bounds(NamedTuple):
    """Of the effect. One of the two is the null's border."""

    lower: float
    upper: float
    border: float


class _Piece(NamedTuple):
    """The range of one component that matters, in its own sds."""

    component: int
    share: float
    start: float
    stop: float
    border: float


def effect_rule(
    mixture: NormalMixture, bounds: Bounds, precision: Callable[[Array], Array], *, is_of_pair: bool = False
) -> tuple[Array, Array]:
    """Effects and their probabilities. `precision` gives the estimate's, at true effects."""
    accuracy = _ENOUGH if is_of_pair else _FINE
    effects = []
    masses = []
    for piece in _pieces(mixture, bounds, accuracy):
        _, mean, sd = take(mixture, piece.component)
        probes = mean + sd * (piece.start + (piece.stop - piece.start) * _PROBES)
        z, mass = _nodes(piece, sd**2 * np.max(precision(probes)), accuracy)
        effects.append(mean + sd * z)
        masses.append(mass)
    return np.concatenate(effects), np.concatenate(masses)


def whole_rule(mixture: NormalMixture, precision: Callable[[Array], Array]) -> tuple[Array, Array]:
    """Values and their probabilities, for a mixture that is not truncated and is one of a pair."""
    values = []
    masses = []
    for weight, mean, sd in zip(*mixture, strict=True):
        z, mass = _trapezoid(sd**2 * np.max(precision(mean + sd * np.array([-1.5, 1.5]))))
        values.append(mean + sd * z)
        masses.append(weight * mass)
    return np.concatenate(values), np.concatenate(masses)


def pair_rule(
    joint: JointMixture, bounds: Bounds, sharpest_sd: float, precisions: Callable[[Array, Array], tuple[Array, ...]]
) -> tuple[Array, Array, Array]:
    """Control means, effects and their probabilities. `precisions` gives each arm's, at true control means and effects.

    At a fixed effect, the rate changes with the control mean only as borrowing and the variances do. `sharpest_sd` is
    the least scale of that.
    """
    effects = NormalMixture(joint.weight, joint.effect_mean, np.sqrt(joint.effect_variance))
    rules = []
    for piece in _pieces(effects, bounds, _ENOUGH):
        own = take(joint, piece.component)
        effect_sd = effects.sd[piece.component]
        # With z for the effect and u for the control mean's residual, both standard normal:
        control_per_z = own.covariance / effect_sd
        control_per_u = math.sqrt(own.control_variance - control_per_z**2)
        treated_per_z = control_per_z + effect_sd

        # The precisions are taken where the truncated prior has its mass.
        likeliest = min(max(0.0, piece.start), piece.stop)
        z_probes = np.clip(likeliest + np.array([-1.5, -1.5, 1.5, 1.5]), piece.start, piece.stop)
        u_probes = np.array([-1.5, 1.5, -1.5, 1.5])
        probed = precisions(
            own.control_mean + control_per_z * z_probes + control_per_u * u_probes,
            own.effect_mean + effect_sd * z_probes,
        )
        control_precision, treated_precision = map(np.max, probed)

        z, z_mass = _nodes(piece, control_per_z**2 * control_precision + treated_per_z**2 * treated_precision, _ENOUGH)
        u, u_mass = _trapezoid(control_per_u**2 * min(control_precision + treated_precision, sharpest_sd**-2))
        _limit(len(z) * len(u))
        mass = z_mass[:, None] * u_mass
        at_z, at_u = np.nonzero(mass > 1e-7 / mass.size)
        control = own.control_mean + control_per_z * z[at_z] + control_per_u * u[at_u]
        rules.append((control, own.effect_mean + effect_sd * z[at_z], mass[at_z, at_u]))
    control, effect, mass = map(np.concatenate, zip(*rules, strict=True))
    return control, effect, mass / mass.sum()


def _pieces(mixture: NormalMixture, bounds: Bounds, accuracy: _Accuracy) -> Iterator[_Piece]:
    a = (bounds.lower - mixture.mean) / mixture.sd
    b = (bounds.upper - mixture.mean) / mixture.sd
    border = (bounds.border - mixture.mean) / mixture.sd
    shares = normalised(np.log(mixture.weight) + log_mass_between(a, b)).shares
    for k, share in enumerate(shares):
        # A component with a small share needs less of its tail.
        log_tail = accuracy.log_tail + math.log(max(share, 1e-300))
        if log_tail > 0:
            likeliest = min(max(0.0, a[k]), b[k])
            reach = math.sqrt(likeliest**2 + 2 * log_tail)
            yield _Piece(k, share, max(a[k], -reach), min(b[k], reach), border[k])


def _nodes(piece: _Piece, squared_gain: float, accuracy: _Accuracy) -> tuple[Array, Array]:
    """Gauss-Legendre panels over a piece. The gain is the component's sd over the data's standard error."""
    length = piece.stop - piece.start
    nearest = min(abs(piece.start), abs(piece.stop)) if piece.start * piece.stop > 0 else 0.0
    # In a tail the density falls on the scale 1 / z, but so does the length.
    wanted = accuracy.nodes_per_sd * length * math.sqrt(1 + squared_gain + nearest**2 / 8)
    if wanted <= accuracy.most_even_nodes:
        panels = math.ceil(wanted / _PANEL_NODES)
        edges = np.linspace(piece.start, piece.stop, panels + 1)
        count = math.ceil(wanted / panels) + accuracy.spare_nodes
    else:
        edges = _widening_edges(piece, finest=squared_gain**-0.5)
        count = 4 + accuracy.spare_nodes
    nodes, weights = _gauss_legendre(count)
    widths = np.diff(edges)[:, None]
    z = (edges[:-1, None] + widths * nodes).ravel()
    return z, piece.share * normalised(np.log(widths * weights).ravel() - z**2 / 2).shares


def _widening_edges(piece: _Piece, finest: float) -> Array:
    """Panels that widen by half at each step away from the border, up to the component's sd."""
    distances = finest * 1.5 ** np.arange(math.ceil(math.log(4 / finest, 1.5)))
    even = np.linspace(piece.start, piece.stop, math.ceil(piece.stop - piece.start) + 1)
    edges = np.concatenate([piece.border - distances, piece.border + distances, even])
    return np.unique(np.clip(edges, piece.start, piece.stop))


def _trapezoid(squared_gain: float) -> tuple[Array, Array]:
    """For a whole standard normal."""
    step = _TRAPEZOID_STEP / math.sqrt(1 + squared_gain)
    _limit(1 / step)
    count = math.floor(math.sqrt(2 * _ENOUGH.log_tail) / step)
    u = step * np.arange(-count, count + 1)
    return u, normalised(-(u**2) / 2).shares


def _limit(nodes: float) -> None:
    if not nodes <= _MOST_NODES:
        raise InputError(
            "The sampling priors are too wide to average over, beside this trial's standard error. They come from the "
            "informative prior, so give priors.null and priors.alternative: as points, or as narrower components."
        )
