"""The estimation curves of one design."""

from typing import Any

import xarray as xr

from analysis.design.chosen import Design
from analysis.reading.view import View
from sweep.errors import InputError, warn

CURVES = {
    "operating": ["rejection_rate"],
    "estimation": ["posterior_mean", "bias", "mse", "posterior_weight"],
    "intervals": ["hpd_lower", "hpd_upper", "coverage"],
}


def estimation_curves(
    ds: xr.Dataset,
    *,
    alpha: float | None = None,
    power: float | None = None,
    max_type1: float | None = None,
    drift_range: tuple[float, float] | None = None,
    **at: Any,
) -> xr.Dataset:
    """One design's rejection rate, posterior mean, bias, MSE, posterior weight, HPD ends and coverage.

    The keywords choose the scenario, and may name the design; what they leave open is that of the minimal
    design under the targets (see `minimal_designs`). They may also pick values of `theta` and `drift`.

    A rule adds the rates of no-go and of consider, and with looks the expected size.

    Stored variables are read, lazily. The others are computed exactly for this one design.

    >>> import sweep
    >>> curves = estimation_curves(sweep.evaluate("lupus"), method="modified", n_current=17, weight=0.44)
    >>> round(float(curves.coverage.sel(theta=-14.5)), 3)
    0.898
    """
    view = View.of(ds)
    targets = view.targets({"alpha": alpha, "power": power, "max_type1": max_type1, "drift_range": drift_range})
    return curves_of(Design.find(view, at, targets))


def curves_of(design: Design) -> xr.Dataset:
    view = design.view
    stored = view.ds
    entries = {}
    if "theta" not in stored.coords:
        entries = {"theta": design.default_theta()}
        warn("The sweep has no theta, so the curves are computed over a range around the border and the target.")
    result = xr.Dataset(coords=stored.coords, attrs=stored.attrs).drop_vars(["look", "design_prior"], errors="ignore")
    for output, names in (CURVES | {"operating": [*CURVES["operating"], *view.spec.rule_curves]}).items():
        source = stored
        if not set(names) <= stored.data_vars.keys() or entries:
            try:
                source = view.recompute([output], **entries)
            except InputError as error:
                if output != "intervals":
                    raise
                warn(f"The curves have no intervals. {error}")
                continue
        result = result.assign({n: source[n] for name in names for n in (name, f"{name}_se") if n in source})
    return result.assign_coords(design.sizes | ({} if "weight" in result.coords else {"weight": design.weight}))
