"""Small tables, and the plain definitions of a MAP prior."""

import numpy as np
from scipy import special, stats

from sweep.evidence.observations import observations_of
from sweep.evidence.subjects import SUBJECTS, Question
from sweep.evidence.tables.studies import read_studies

CLEAN = "study,n,mean,sd\nMüller,74,-51.5,88.25\nB,1660,-49,90\nC,328,-36.125,87.5\n"


def table(tmp_path, text, encoding="utf-8"):
    (path := tmp_path / "studies.csv").write_bytes(text.encode(encoding))
    return path


def counts(*pairs):
    return "responders,n\n" + "".join(f"{r},{n}\n" for r, n in pairs)


def read(tmp_path, text, subject=None, **question):
    """The studies, after every check that comes before the fit."""
    subjects = (subject,) if subject else tuple(SUBJECTS)
    studies = read_studies(table(tmp_path, text), Question(subjects, "the test", **question))
    observations_of(studies, question.get("sd"))
    return studies


def numbers(studies, arm=""):
    return {role: values.tolist() for role, values in studies.arms[arm].values.items()}


def normal_on_a_grid(estimates, errors, mu, tau, mean_prior, heterogeneity):
    """The predictive mean and sd, and the mean heterogeneity, from even grids of μ and τ."""
    mu = mu[:, None]
    log_posterior = mean_prior.logpdf(mu) + stats.norm.logpdf(tau, 0, heterogeneity)
    for estimate, error in zip(estimates, errors, strict=True):
        log_posterior += stats.norm.logpdf(estimate, mu, np.hypot(error, tau))
    posterior = special.softmax(log_posterior)
    mean = (posterior * mu).sum()
    return mean, np.sqrt((posterior * ((mu - mean) ** 2 + tau**2)).sum()), (posterior * tau).sum()


def midpoints(low, high, count):
    return low + (np.arange(count) + 0.5) * (high - low) / count
