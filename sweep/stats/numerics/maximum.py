"""The maximum of many smooth functions at once: a scan, then zooms on the two best peaks."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array

_ZOOM = np.linspace(-1, 1, 7)
_ZOOMS = 4
_PEAKS = 2


class Maximum(NamedTuple):
    place: Array
    value: Array


def maximise(
    function: Callable[[Array], Array], low: Array, high: Array, points: int, *, roughly: bool = False
) -> Maximum:
    """Each (R, W), between bounds (R,).

    The function maps arguments (R, W, P), or (R, 1, P) for all W alike, to values (R, W, P). The scan's `points`
    must resolve its peaks. With `roughly` it stops after the scan, and gives a lower bound.
    """
    low = low[:, None, None]
    high = high[:, None, None]
    scanned = low + (high - low) * np.linspace(0, 1, points)
    values = function(scanned)
    if roughly:
        return Maximum(_pick(scanned, values.argmax(axis=-1)), values.max(axis=-1))
    rows, width, _ = values.shape
    padded = np.pad(values, [(0, 0), (0, 0), (1, 1)], constant_values=-np.inf)
    is_peak = (values >= padded[..., :-2]) & (values >= padded[..., 2:])
    tallest = np.argsort(-np.where(is_peak, values, -np.inf), axis=-1, kind="stable")[..., :_PEAKS]
    best = np.take_along_axis(scanned, tallest, axis=-1)
    step = (high - low) / (points - 1)
    for _ in range(_ZOOMS):
        around = np.clip(best[..., None] + step[..., None] * _ZOOM, low[..., None], high[..., None])
        values = function(around.reshape(rows, width, -1)).reshape(around.shape)
        top = values.argmax(axis=-1)
        best = _pick(around, top)
        step = step / (len(_ZOOM) // 2)
    # Last, the vertex of the parabola through the best point and its neighbours.
    left = _pick(values, np.maximum(top - 1, 0))
    middle = _pick(values, top)
    right = _pick(values, np.minimum(top + 1, len(_ZOOM) - 1))
    bend = left + right - 2 * middle
    vertex = np.clip(best + step * (left - right) / np.where(bend < 0, 2 * bend, -np.inf), low, high)
    candidates = np.concatenate([best, vertex], axis=-1)
    values = np.concatenate([middle, function(vertex)], axis=-1)
    return Maximum(_pick(candidates, values.argmax(axis=-1)), values.max(axis=-1))


def _pick(table: Array, place: Array) -> Array:
    """One entry along the last axis."""
    return np.take_along_axis(table, place[..., None], axis=-1).squeeze(axis=-1)
