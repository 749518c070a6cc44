"""The maximum of many smooth functions at once: a scan, then zooms on the two best peaks."""

from collections.abc import Callable

import numpy as np

from sweep.arrays import Array

_ZOOM = np.linspace(-1, 1, 7)


def maximise(
    function: Callable[[Array], Array], low: Array, high: Array, width: int, points: int
) -> tuple[Array, Array]:
    """Where the maximum is and its value, each (R, W), between bounds (R,).

    The function maps arguments (R, W, P) to values of that shape. The scan's `points` must resolve its peaks.
    """
    low, high = low[:, None, None], high[:, None, None]
    x = np.repeat(low + (high - low) * np.linspace(0, 1, points), width, axis=1)
    values, step = function(x), (high - low) / (points - 1)
    padded = np.pad(values, [(0, 0), (0, 0), (1, 1)], constant_values=-np.inf)
    peaks = np.where((values >= padded[..., :-2]) & (values >= padded[..., 2:]), values, -np.inf)
    best = np.take_along_axis(x, np.argsort(-peaks, axis=-1, kind="stable")[..., :2], axis=-1)
    for _ in range(4):
        x = np.clip(best[..., None] + step[..., None] * _ZOOM, low[..., None], high[..., None])
        values = function(x.reshape(len(x), width, -1)).reshape(x.shape)
        top, step = values.argmax(axis=-1)[..., None], step / 3
        best = np.take_along_axis(x, top, axis=-1)[..., 0]
    # Last, the vertex of the parabola through the best point and its neighbours.
    left, middle, right = (np.take_along_axis(values, np.clip(top + i, 0, 6), axis=-1)[..., 0] for i in (-1, 0, 1))
    bend = left + right - 2 * middle
    vertex = np.clip(best + step * (left - right) / np.where(bend < 0, 2 * bend, -np.inf), low, high)
    x = np.concatenate([best, vertex], axis=-1)
    values = np.concatenate([middle, function(vertex)], axis=-1)
    top = values.argmax(axis=-1)[..., None]
    return np.take_along_axis(x, top, axis=-1)[..., 0], values.max(axis=-1)
