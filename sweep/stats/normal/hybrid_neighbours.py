"""A hybrid trial's boundary at one weight, from that at a neighbouring weight.

Let a part's excess be its posterior mass times P(δ < λ) − cutoff. The boundary is the ȳ_T at which
w × informative excess + (1 − w) × vague excess = 0. Neither excess depends on w, so the Taylor series that ended one
weight's search begins the next one's. The treated arm's prior must have one component.
"""

import math
from typing import NamedTuple

from sweep.arrays import Array
from sweep.stats.normal.hybrid_boundary import Setting
from sweep.stats.normal.posterior import Component, log_mass_at
from sweep.stats.numerics.jit import inlined
from sweep.stats.numerics.lanes import Lanes, any_of, larger, splat
from sweep.stats.numerics.records import record
from sweep.stats.numerics.special import LOG_ZERO, exp, normal_tails

_CLOSE = 3e-3  # in standard errors of the treated mean; a step leaves an error of about its fourth power
_MOST_STEPS = 4


@record
class Term:
    """A control component given ȳ_C: its mass without the weight, and P(δ < λ) = Φ(z_at_0 + z_slope ȳ_T)."""

    mass: Lanes
    z_at_0: Lanes
    z_slope: float
    informative: bool


@record
class Excess:
    """A part's excess, as a cubic in ȳ_T − centre."""

    centre: Lanes
    constant: Lanes
    linear: Lanes
    square: Lanes
    cube: Lanes


class Followed(NamedTuple):
    critical: Lanes
    found: bool


@inlined
def set_terms(terms: Array, control: Array, treated: Component, setting: Setting, y_control: Lanes) -> None:
    top = splat(LOG_ZERO)
    for k in range(len(control)):
        top = larger(top, log_mass_at(control[k], y_control))
    for k in range(len(control)):
        inverse_sd = 1 / math.sqrt(control[k].sd ** 2 + treated.sd**2)
        border = setting.threshold + control[k].mean + control[k].slope * y_control
        terms[k].mass = exp(log_mass_at(control[k], y_control) - top)
        terms[k].z_at_0 = (border - treated.mean) * inverse_sd
        terms[k].z_slope = -treated.slope * inverse_sd
        terms[k].informative = control[k].informative


@inlined
def expand(informative: Excess, vague: Excess, terms: Array, cutoff: float, centre: Lanes) -> None:
    """Set both parts' series about this ȳ_T."""
    for excess in (informative, vague):
        excess.centre = centre
        excess.constant = excess.linear = excess.square = excess.cube = splat(0.0)
    for k in range(len(terms)):
        term = terms[k]
        z = term.z_at_0 + term.z_slope * centre
        tails = normal_tails(z)
        linear = term.mass * tails.density * term.z_slope
        excess = informative if term.informative else vague
        # Φ(z) − cutoff, in a form that keeps its digits in both tails.
        excess.constant += term.mass * ((1 - cutoff) * tails.below - cutoff * tails.above)
        excess.linear += linear
        excess.square += linear * z * (-term.z_slope / 2)
        excess.cube += linear * (z * z - 1.0) * (term.z_slope**2 / 6)


@inlined
def follow(informative: Excess, vague: Excess, terms: Array, setting: Setting, w: float) -> Followed:
    """Householder's steps of the fourth order, from the series at hand. They have no safeguard, and so may fail."""
    odds = w / (1 - w)
    close = _CLOSE / math.sqrt(setting.n_treated)
    for _ in range(_MOST_STEPS):
        constant = odds * informative.constant + vague.constant
        linear = odds * informative.linear + vague.linear
        square = odds * informative.square + vague.square
        cube = odds * informative.cube + vague.cube
        bent = linear * linear - constant * square
        step = constant * bent / (linear * bent + constant * (constant * cube - linear * square))
        critical = vague.centre - step
        # Far from the root this step can be short by accident, and Newton's cannot.
        settled = (abs(step) < close) & (abs(constant) < close * abs(linear))
        if not any_of(~settled):
            return Followed(critical, True)
        expand(informative, vague, terms, setting.cutoff, critical)
    return Followed(vague.centre, False)
