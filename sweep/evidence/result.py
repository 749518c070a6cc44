"""A MAP prior, as users get it."""

import html
from dataclasses import dataclass
from typing import Any, NamedTuple

from sweep.evidence.subjects import SUBJECTS


class Interval(NamedTuple):
    label: str
    estimate: float
    lower: float
    upper: float


@dataclass(frozen=True)
class MapPrior:
    """The predictive distribution of a new study's mean, rate or effect, and the small mixture that stands for it."""

    endpoint: str
    components: list[dict[str, float]]
    """As `[priors]` takes them. Normal components of a ratio or a rate describe its log."""
    mean: float
    """Of a ratio or an event rate: exp of the log's mean."""
    sd: float
    """Of a ratio or an event rate: the log's sd."""
    lower: float
    upper: float
    """With `lower`, the central 95% interval. These four come from the quadrature, not from the mixture."""
    heterogeneity: float
    """The posterior mean of the sd between studies."""
    max_cdf_error: float
    """The largest gap between the mixture's distribution function and the exact one."""
    ess: float | None
    """By ELIR, in `ess_unit`; None without `outcome_sd`."""
    moment_ess: float | None
    outcome_sd: float | None
    """For normal components, the standard error that one unit of the ESS gives. RBesT calls it sigma."""
    studies: tuple[Interval, ...]
    """Each study alone, with its 95% confidence interval."""
    description: str
    subject: str
    """One of `subjects.SUBJECTS`."""
    data: dict[str, list[float]]
    """The numbers that were read from the table, by column."""

    @property
    def noun(self) -> str:
        return SUBJECTS[self.subject].noun

    @property
    def on_log_scale(self) -> bool:
        return SUBJECTS[self.subject].link == "log"

    @property
    def ess_unit(self) -> str:
        return SUBJECTS[self.subject].ess_unit

    def _repr_html_(self) -> str:
        rows = [*self.studies, Interval("MAP prior", self.mean, self.lower, self.upper)]
        body = "".join(
            f"<tr><th>{html.escape(label)}</th><td>{estimate:.4g}</td><td>{lower:.4g} to {upper:.4g}</td></tr>"
            for label, estimate, lower, upper in rows
        )
        worth = "" if self.ess is None else f" It is worth {self.ess:.0f} {self.ess_unit}."
        header = f"<tr><th></th><th>{self.noun}</th><th>95% interval</th></tr>"
        return f"<table>{header}{body}</table><p>{html.escape(self.description)}{worth}</p>"

    @property
    def table(self) -> dict[str, Any]:
        """The studies and their prediction, in the types of JSON: all that a table or a forest plot needs."""
        rows = []
        for index, study in enumerate(self.studies):
            data = {name: values[index] for name, values in self.data.items()}
            rows.append({**study._asdict(), "data": data})
        names = ("mean", "sd", "lower", "upper", "heterogeneity", "ess", "ess_unit")
        prediction = {name: getattr(self, name) for name in names}
        about = {"subject": self.subject, "noun": self.noun, "on_log_scale": self.on_log_scale}
        return {**about, "studies": rows, "prediction": prediction}
