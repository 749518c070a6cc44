"""Two arms with a normal outcome: the rejection boundary, and the rates that follow from it.

Units are standardised: one outcome has sd 1, lower is better, and δ = θ_T − θ_C. The trial rejects when
ȳ_T ≤ c(ȳ_C), and a rate is one integral over ȳ_C. The curve c rises, and is steep where the posterior weight
switches, so it is traced on panels that halve until they resolve it. Mixtures are as in `single_normal`, and
`setting` is (R, 5): n_control, n_treated, the threshold λ, the cutoff and the cutoff's normal quantile.
"""

import math

import numpy as np
from numpy.polynomial import legendre

from sweep.arrays import Array
from sweep.stats.bivariate import RULE_SIZE, bivariate_ndtr, prepare_bivariate
from sweep.stats.numerics.jit import inlined, kernel, part
from sweep.stats.numerics.lanes import WIDTH, Lanes, any_of, get, larger, load, put, smaller, splat, total, where
from sweep.stats.numerics.special import (
    INV_ROOT_2PI,
    LOG_ZERO,
    exp,
    gauss_legendre,
    log_weight,
    ndtr,
    normal_tails,
    scalar_log_ndtr,
)
from sweep.stats.posterior import log_mass, posterior_terms
from sweep.stats.roots import MAX_STEPS, newton_step, odds_shortfall
from sweep.stats.tables import with_room


def _lobatto() -> tuple[Array, Array, Array]:
    """Nodes and weights on [0, 1], and the rows that give a panel's two highest Legendre coefficients.

    The nodes include both ends, so a rising curve can hide no step between panels.
    """
    last = legendre.Legendre.basis(WIDTH - 1)
    x = np.concatenate([[-1.0], np.sort(last.deriv().roots().real), [1.0]])
    highest = np.linalg.inv(legendre.legvander(x, WIDTH - 1))[-2:]
    return (x + 1) / 2, 1 / (WIDTH * (WIDTH - 1) * last(x) ** 2), np.ascontiguousarray(highest)


_NODES, _WEIGHTS, _HIGHEST = _lobatto()
_TAIL_RULE = gauss_legendre(20)
_REACH = 6.2  # standard deviations; 6e-10 lies beyond
_PANEL = 4.0  # the widest panel, in standard errors of the control mean

# A source is a normal law for (ȳ_C, ȳ_T). Given d = ȳ_C − MEAN, ȳ_T is N(T_MEAN + T_SLOPE d, T_SD²), and the
# hypothesis holds with probability Φ(H_MEAN + H_SLOPE d). RULE on is the bivariate rule that joins the two.
_SHARE, _MEAN, _SD, _SPAN, _T_MEAN, _T_SLOPE, _T_SD, _H_MEAN, _H_SLOPE, _SIDE, _RULE = range(11)
_CERTAIN = 40.0


@inlined
def _boundary(control: Array, treatment: Array, setting: Array, work: Array, y_control: Lanes) -> Lanes:
    """c(ȳ_C). `control` carries the weight. Each pair of components has a root in closed form."""
    threshold, cutoff, z, count = setting[2], setting[3], setting[4], len(control)
    top, mass = splat(LOG_ZERO), splat(0.0)
    for k in range(count):
        top = larger(top, log_mass(control, k, y_control))
    low, high, y = splat(np.inf), splat(-np.inf), splat(0.0)
    for k in range(count):
        share = exp(log_mass(control, k, y_control) - top)
        border = threshold + control[k, 3] + control[k, 4] * y_control
        put(work, k, share)
        put(work, count + k, border)
        for j in range(len(treatment)):
            spread = math.sqrt(control[k, 5] ** 2 + treatment[j, 5] ** 2)
            alone = (border - z * spread - treatment[j, 3]) * (1 / treatment[j, 4])
            low = where(share > 1e-18, smaller(low, alone), low)
            high = where(share > 1e-18, larger(high, alone), high)
            y += share * alone
            mass += share
    margin = 1e-3 * (high - low + 1 / math.sqrt(setting[1]))
    y, low, high = y / mass, low - margin, high + margin
    last = high - low
    searching = mass > 0.0
    odds = cutoff / (1 - cutoff)
    for _ in range(MAX_STEPS):
        top = splat(LOG_ZERO)
        for j in range(len(treatment)):
            top = larger(top, log_mass(treatment, j, y))
        below = above = d_below = d_above = splat(0.0)
        for j in range(len(treatment)):
            own = exp(log_mass(treatment, j, y) - top) if len(treatment) > 1 else splat(1.0)
            score = -2 * treatment[j, 2] * (y - treatment[j, 1])
            mean = treatment[j, 3] + treatment[j, 4] * y
            for k in range(count):
                scale = 1 / math.sqrt(control[k, 5] ** 2 + treatment[j, 5] ** 2)
                p, q, density = normal_tails((get(work, count + k) - mean) * scale)
                share, change = own * get(work, k), density * (treatment[j, 4] * scale)
                below += share * p
                above += share * q
                d_below += share * (score * p - change)
                d_above += share * (score * q + change)
        shortfall, slope = odds_shortfall(odds, below, above, d_below, d_above)
        y, low, high, last, searching = newton_step(y, shortfall, slope, low, high, last, searching, 1e-5, 1e-13)
        if not any_of(searching):
            break
    return y


@part
def _trace(terms: Array, split: int, w: float, treatment: Array, setting: Array, sources: Array) -> Array:
    """The boundary wherever a source has mass: two rows for each panel, ȳ_C and c at its nodes."""
    control = terms.copy()
    for k in range(len(control)):
        control[k, 0] += log_weight(w if k < split else 1 - w)
    width, error = _PANEL / math.sqrt(setting[0]), 1 / math.sqrt(setting[1])
    left, right, lowest, highest = np.inf, -np.inf, np.inf, -np.inf
    for s in sources:
        left, right = min(left, s[_MEAN] - s[_SPAN]), max(right, s[_MEAN] + s[_SPAN])
        reach = abs(s[_T_SLOPE]) * s[_SPAN] + s[_SPAN] / s[_SD] * s[_T_SD]
        lowest = min(lowest, s[_T_MEAN] - reach)
        highest = max(highest, s[_T_MEAN] + reach)
    curve, rows = np.empty((64, WIDTH)), 0
    work, pending = np.empty((2 * len(control), WIDTH)), np.empty((40, 2))
    for index in range(math.floor(left / width), math.ceil(right / width)):
        depth = 0
        for s in sources:
            if abs((index + 0.5) * width - s[_MEAN]) < s[_SPAN] + width / 2:
                pending[0, 0], pending[0, 1], depth = index * width, width, 1
                break
        while depth:
            depth -= 1
            start, size = pending[depth, 0], pending[depth, 1]
            curve = with_room(curve, rows + 2)
            y = start + size * load(_NODES, 0)
            c = _boundary(control, treatment, setting, work, y)
            put(curve, rows, y)
            put(curve, rows + 1, c)
            rise = 0.0
            rough = abs(total(c * get(_HIGHEST, 0))) + abs(total(c * get(_HIGHEST, 1)))
            for i in range(1, WIDTH):
                rise = max(rise, curve[rows + 1, i] - curve[rows + 1, i - 1])
            matters = any_of(c > lowest) and any_of(c < highest) and size > 1e-8 * width
            if matters and (rise > 0.9 * error or rough > 1e-4 * error):
                pending[depth, 0], pending[depth, 1] = start + size / 2, size / 2
                pending[depth + 1, 0], pending[depth + 1, 1] = start, size / 2
                depth += 2
            else:
                rows += 2
    return curve[:rows]


@inlined
def _rate(curve: Array, source: Array) -> float:
    """The source's share of P(ȳ_T ≤ c(ȳ_C), and the hypothesis holds)."""
    result = splat(0.0)
    for row in range(0, len(curve), 2):
        start, stop = curve[row, 0], curve[row, WIDTH - 1]
        if stop < source[_MEAN] - source[_SPAN] or start > source[_MEAN] + source[_SPAN]:
            continue
        d = get(curve, row) - source[_MEAN]
        k = (get(curve, row + 1) - source[_T_MEAN] - source[_T_SLOPE] * d) * (1 / source[_T_SD])
        rejects = ndtr(k)
        if source[_H_MEAN] < _CERTAIN:
            h = source[_H_MEAN] + source[_H_SLOPE] * d
            rejects = bivariate_ndtr(source[_RULE:], h, k, ndtr(h), rejects)
        result += rejects * exp(d * d * (-0.5 / source[_SD] ** 2)) * load(_WEIGHTS, 0) * (stop - start)
    return total(result) * source[_SHARE] * INV_ROOT_2PI / source[_SD]


@part
def _set_source(source: Array, setting: Array, share: float, control: float, effect: float, v: float) -> None:
    """θ_C ~ N(control, v) with a fixed effect."""
    variance = v + 1 / setting[0]
    source[_SHARE] = share
    source[_MEAN] = control
    source[_SD] = math.sqrt(variance)
    source[_SPAN] = math.sqrt(variance * max(_REACH**2 + 2 * log_weight(share), 0.0))
    source[_T_MEAN], source[_T_SLOPE] = control + effect, v / variance
    source[_T_SD] = math.sqrt(v / setting[0] / variance + 1 / setting[1])
    source[_H_MEAN] = _CERTAIN


@part
def _sources(sampling: Array, side: int, setting: Array) -> list[Array]:
    """Sources for a sampling prior (6, K) truncated to side (δ − λ) ≥ 0.

    Its rows are the weights, the means of θ_C and δ, their variances and their covariance.
    """
    count, top, whole = sampling.shape[1], -np.inf, 0.0
    inside, logs = np.empty(count), np.empty(count)
    for k in range(count):
        inside[k] = side * (sampling[2, k] - setting[2]) / math.sqrt(sampling[4, k])
        logs[k] = math.log(sampling[0, k]) + scalar_log_ndtr(inside[k])
        top = max(top, logs[k])
    for k in range(count):
        whole += math.exp(logs[k] - top)
    log_whole, result = top + math.log(whole), []
    for k in range(count):
        share, control, effect = sampling[0, k], sampling[1, k], sampling[2, k]
        v_control = sampling[3, k]
        v_effect = sampling[4, k]
        covariance = sampling[5, k]
        if logs[k] - log_whole < -25:
            continue
        if log_whole > math.log(1e-4):
            source = np.empty(_RULE + RULE_SIZE)
            _set_source(source, setting, share / math.exp(log_whole), control, effect, v_control)
            variance, shared = source[_SD] ** 2, v_control + covariance
            v_treated = v_control + v_effect + 2 * covariance + 1 / setting[1] - shared**2 / variance
            source[_T_SLOPE] = shared / variance
            source[_T_SD] = math.sqrt(v_treated)
            source[_SIDE] = side
            if inside[k] < 7:
                left = math.sqrt(v_effect - covariance**2 / variance)
                source[_H_MEAN] = side * (effect - setting[2]) / left
                source[_H_SLOPE] = side * covariance / variance / left
                rho = -side * (covariance + v_effect - shared * covariance / variance) / left / source[_T_SD]
                prepare_bivariate(source[_RULE:], rho, max(1 - rho * rho, 1e-16))
            result.append(source)
            continue
        # Dividing by so small a mass would magnify rounding: integrate δ's renormalised density instead.
        sd, edge = math.sqrt(v_effect), max(-inside[k], -7.0)
        length = math.sqrt(max(edge, 0.0) ** 2 + 46) - edge
        panels = math.ceil(length * (0.25 + sd * math.sqrt(setting[0] + setting[1]) / 6))
        for panel in range(panels):
            for i in range(len(_TAIL_RULE[0])):
                z = edge + length * (panel + _TAIL_RULE[0][i]) / panels
                mass = share * _TAIL_RULE[1][i] * length / panels * math.exp(-z * z / 2 - log_whole)
                mean = control + side * z * covariance / sd
                v = max(v_control - covariance**2 / v_effect, 0.0)
                source = np.empty(_RULE + RULE_SIZE)
                _set_source(source, setting, mass * INV_ROOT_2PI, mean, effect + side * z * sd, v)
                source[_SIDE] = side
                result.append(source)
    return result


@kernel
def hybrid_averages(
    control: Array, split: int, treatment: Array, setting: Array, weight: Array, null: Array, alternative: Array
) -> Array:
    """Rates (2, R, W) under the null and the alternative sampling priors (R, 6, K), each truncated jointly."""
    result = np.zeros((2, *weight.shape))
    for r in range(len(weight)):
        terms = posterior_terms(control[r], setting[r, 0])
        treated = posterior_terms(treatment[r], setting[r, 1])
        listed = _sources(null[r], 1, setting[r])
        for source in _sources(alternative[r], -1, setting[r]):
            listed.append(source)
        sources = np.empty((len(listed), _RULE + RULE_SIZE))
        for s in range(len(sources)):
            for field in range(sources.shape[1]):
                sources[s, field] = listed[s][field]
        for i in range(weight.shape[1]):
            curve = _trace(terms, split, weight[r, i], treated, setting[r], sources)
            for source in sources:
                which = 0 if source[_SIDE] > 0 else 1
                result[which, r, i] = min(result[which, r, i] + _rate(curve, source), 1.0)
    return result


@kernel
def hybrid_rates(
    control: Array, split: int, treatment: Array, setting: Array, weight: Array, truth: Array, effect: Array
) -> Array:
    """Rejection rates (R, W, P) at true control means and effects of that shape."""
    result, sources = np.empty(truth.shape), np.empty((truth.shape[2], _RULE))
    for r in range(len(weight)):
        terms = posterior_terms(control[r], setting[r, 0])
        treated = posterior_terms(treatment[r], setting[r, 1])
        for i in range(weight.shape[1]):
            for p in range(len(sources)):
                _set_source(sources[p], setting[r], 1.0, truth[r, i, p], effect[r, i, p], 0.0)
            curve = _trace(terms, split, weight[r, i], treated, setting[r], sources)
            for p in range(len(sources)):
                result[r, i, p] = min(_rate(curve, sources[p]), 1.0)
    return result
