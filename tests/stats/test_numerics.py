"""The plumbing of the kernels."""

import numba
import numpy as np
import pytest
from scipy import special

from sweep.stats.numerics import special as on_lanes
from sweep.stats.numerics.lanes import WIDTH, load, store

pytestmark = pytest.mark.quick


def test_special_functions_on_lanes():
    def apply(x, positive):
        result = np.zeros((3, len(x) + 1))
        for first in range(0, len(x), WIDTH):
            store(result[0, : len(x)], first, on_lanes.exp(load(x, first)))
            store(result[1, : len(x)], first, on_lanes.ndtr(load(x, first)))
            store(result[2, : len(x)], first, on_lanes.log(load(positive, first)))
        return result

    x = np.linspace(-25, 25, 10_003)
    positive = np.geomspace(1e-300, 1e300, 10_003)
    exp, ndtr, log = numba.njit(apply)(x, positive)
    np.testing.assert_allclose(exp[:-1], np.exp(x), rtol=1e-15)
    np.testing.assert_allclose(ndtr[:-1], special.ndtr(x), rtol=3e-13)  # both round z² in the far tail
    np.testing.assert_allclose(ndtr[:-1], special.ndtr(x), rtol=0, atol=1e-15)
    np.testing.assert_allclose(log[:-1], np.log(positive), rtol=1e-15, atol=1e-16)
    assert exp[-1] == ndtr[-1] == log[-1] == 0  # nothing is written past the end
