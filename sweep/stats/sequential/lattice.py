"""A normal result as states: panels of Gauss-Legendre nodes, which a boundary may cut anywhere.

The nodes do not depend on the boundary, so every prior weight shares them. A cut only changes the quadrature weights of
its own panel, to those that integrate the polynomial through the panel's nodes up to the cut.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from sweep.arrays import Array
from sweep.stats.sequential.panel_kernels import NODES, PLACES, TO_SERIES, WEIGHTS, normal_chances, values_between

PANEL_SDS = 5.0
"""A panel of this many standard deviations of the integrand leaves an error of about 1e-7."""

_MOST_HALVINGS = 9
_ERROR = 1e-7


class Lattice(NamedTuple):
    edges: Array
    nodes: Array
    weights: Array

    @classmethod
    def on_panels(cls, edges: Array) -> "Lattice":
        half_widths = np.diff(edges)[:, None] / 2
        return cls(edges, (edges[:-1, None] + half_widths * (1 + PLACES)).ravel(), (half_widths * WEIGHTS).ravel())

    def between(self, values: Array | None, low: Array, high: Array) -> Array:
        """Values (..., N), or ones, times each node's share of the region between cuts (...), which may be infinite."""
        rows = np.ones((1, len(self.nodes))) if values is None else values.reshape(-1, len(self.nodes))
        return values_between(rows, self.edges, low.ravel(), high.ravel()).reshape(*low.shape, -1)

    def chances(self, means: Array, sd: float) -> Array:
        """Of each node (N, P), under normal laws with these means."""
        return normal_chances(self.nodes, self.weights, means, sd)

    def in_cells(self, values: Array, cells: int) -> tuple[Array, Array]:
        """The middles of so many equal cells in each panel, and smooth values (..., N) interpolated there."""
        places = (2 * np.arange(cells) + 1) / cells - 1
        middles = self.edges[:-1, None] + np.diff(self.edges)[:, None] * (1 + places) / 2
        interpolation = legendre.legvander(places, NODES - 1) @ TO_SERIES
        return middles.ravel(), (values.reshape(-1, NODES) @ interpolation.T).reshape(*values.shape[:-1], -1)


def even_edges(low: float, high: float, width: float) -> Array:
    """At multiples of the width, so that a wider range only adds panels."""
    return width * np.arange(math.floor(low / width), math.ceil(high / width) + 1)


def follow_curves(
    edges: Array, curves_at: Callable[[Array], Array], scale: float, chance_below: Callable[[Array], Array]
) -> tuple[Lattice, Array]:
    """A lattice whose panels are halved until they resolve some curves to this scale, and the curves (..., N) on it.

    A curve is steep where borrowing switches off, and has a kink where one criterion takes over from another. A
    panel that holds little of the probability may be steeper and rougher.
    """
    starts = edges[:-1]
    widths = np.diff(edges)
    done_starts = []
    done_curves = []
    for halvings in range(_MOST_HALVINGS + 1):
        nodes = starts[:, None] + widths[:, None] * (1 + PLACES) / 2
        curves = curves_at(nodes.ravel())
        curves = curves.reshape(*curves.shape[:-1], len(starts), NODES)
        each_curve = curves.reshape(-1, len(starts), NODES)
        rise = np.abs(np.diff(each_curve)).max(axis=(0, 2))
        roughness = np.abs(each_curve @ TO_SERIES[-2:].T).sum(axis=2).max(axis=0)
        chance = np.clip(chance_below(starts + widths) - chance_below(starts), 2 * _ERROR, 1.0)
        # Nodes that lie r standard deviations apart leave an error of exp(−2π² / r²).
        is_steep = rise > scale * np.sqrt(2 * np.pi**2 / np.log(chance / _ERROR))
        is_rough = (is_steep | (roughness * chance > 5e-5 * scale)) & (halvings < _MOST_HALVINGS)
        done_starts.append(starts[~is_rough])
        done_curves.append(curves[..., ~is_rough, :])
        if not is_rough.any():
            break
        halves = widths[is_rough] / 2
        starts = np.concatenate([starts[is_rough], starts[is_rough] + halves])
        widths = np.concatenate([halves, halves])
    starts = np.concatenate(done_starts)
    order = np.argsort(starts)
    curves = np.concatenate(done_curves, axis=-2)[..., order, :]
    return Lattice.on_panels(np.append(starts[order], edges[-1])), curves.reshape(*curves.shape[:-2], -1)
