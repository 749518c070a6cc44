"""How much one design borrows, across the results that it may have."""

from typing import Any

import xarray as xr

from analysis.design.chosen import Design
from analysis.reading.view import View
from sweep.grid import Role
from sweep.interface import influence
from sweep.spec.targets import split_targets


def borrowing(ds: xr.Dataset, **at: Any) -> xr.Dataset:
    """How much one design borrows, and the check for conflict, at each plausible result.

    The result, `observed`, is the one that the prior is about: one arm's, a hybrid's controls', or the estimated
    effect. `ess_borrowed` is the posterior's effective sample size less the trial's own. `mean_borrowed` is its mean
    over the results as the informative prior predicts them, and `most_borrowed` its maximum. The keywords are as for
    `estimation_curves`.

    >>> import sweep
    >>> round(float(borrowing(sweep.evaluate("lupus"), method="modified").most_borrowed))
    17
    """
    view = View.of(ds)
    asked, coordinates = split_targets(at)
    return borrowing_of(Design.find(view, coordinates, view.targets(asked)))


def borrowing_of(design: Design) -> xr.Dataset:
    across = influence.across_results(design.exact)
    counted = design.description.counted
    variables = {
        "probability": (across.probability, "chance of the result, as the informative prior predicts it"),
        "ess_borrowed": (across.influence.ess_borrowed, f"posterior ESS less the trial's own {counted}"),
        "posterior_weight": (across.influence.posterior_weight, "posterior weight of the informative part"),
        "conflict_p": (across.influence.conflict_p, "two-sided prior-predictive p-value"),
    }
    data: dict[str, Any] = {name: ("observed", own, {"long_name": words}) for name, (own, words) in variables.items()}
    data["mean_borrowed"] = (), across.mean_borrowed, {"long_name": "mean of ess_borrowed over the results"}
    data["most_borrowed"] = (), across.most_borrowed, {"long_name": "maximum of ess_borrowed over the results"}
    coordinates = {name: design.view.ds[name].variable for name in design.view.names(Role.SCENARIO, Role.SIZE)}
    observed = "observed", across.observed, {"long_name": design.description.prior_result}
    return xr.Dataset(data, {**coordinates, "weight": design.weight, "observed": observed})
