"""MAP priors for a mean and a response rate. Warnings are errors here, so an ordinary table must give none."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import special, stats

import analysis
import sweep
from sweep.evidence import meta_analysis
from sweep.evidence.likelihoods import Binomial, Estimates
from sweep.evidence.rbest import read_mixture
from sweep.spec.resolve import resolve
from tests.evidence.support import CLEAN, counts, midpoints, table
from tests.support import HYBRID_BINARY, computed, spec


def test_roevers_normal_prior(tmp_path):
    estimates = [-2.309703, -0.459532, -2.302585, -1.757858, -1.258461, -2.417896]
    errors = [0.599476, 0.556396, 0.880341, 0.455869, 0.641996, 1.528811]
    path = table(
        tmp_path, "Estimate,Standard error\n" + "".join(f"{y},{se}\n" for y, se in zip(estimates, errors, strict=True))
    )
    prior = analysis.map_prior(path, heterogeneity=0.5, prior_sd=4)
    assert (prior.heterogeneity, prior.mean, prior.sd) == approx((0.381056, -1.57643, 0.56653), abs=5e-6)
    assert prior.ess is None


def test_the_crohn_prior_and_its_mixture():
    prior = analysis.map_prior("crohn")
    assert (prior.mean, prior.sd, prior.lower, prior.upper) == approx((-49.8188, 19.4218, -92.0160, -11.4766), abs=5e-5)
    share, mean, sd = np.array([list(part.values()) for part in prior.components]).T
    assert (share @ mean, np.sqrt(share @ (sd**2 + mean**2) - prior.mean**2)) == approx(
        (prior.mean, prior.sd), abs=1e-3
    )
    assert special.ndtr((np.array([[prior.lower], [prior.upper]]) - mean) / sd) @ share == approx(
        [0.025, 0.975], abs=prior.max_cdf_error
    )
    assert prior.max_cdf_error < 0.002
    assert prior.ess == approx(39, rel=0.1)  # RBesT's, from three components fitted to MCMC draws


def on_a_plain_grid(pairs):
    """The predictive mean and sd of a rate, with the mean ~ N(0, 2²) and the heterogeneity ~ half-normal(1)."""
    mu = np.linspace(-10, 5, 151)[:, None]
    tau = midpoints(0, 6, 100)
    z = np.linspace(-7, 7, 281)
    logit = mu[..., None] + tau[:, None] * z
    rate = special.expit(logit)
    log_rest = special.log_expit(-logit)
    normal = stats.norm.pdf(z) / stats.norm.pdf(z).sum()
    posterior = stats.norm.pdf(mu, 0, 2) * stats.norm.pdf(tau)
    for r, n in pairs:
        posterior *= np.exp(r * logit + n * log_rest) @ normal
    mean, square = (np.average(rate**k @ normal, weights=posterior) for k in (1, 2))
    return mean, np.sqrt(square - mean**2)


def test_the_spondylitis_prior():
    prior = analysis.map_prior("spondylitis")
    pairs = [(23, 107), (12, 44), (19, 51), (9, 39), (39, 139), (6, 20), (9, 78), (10, 35)]
    assert (prior.mean, prior.sd) == approx(on_a_plain_grid(pairs), abs=1e-5)
    # RBesT's MCMC, whose noise is about 0.003 on the moments and 0.01 on the ends, printed to three decimals.
    assert (prior.mean, prior.sd) == approx((0.255, 0.086), abs=0.003 + 0.0005)
    assert (prior.lower, prior.upper) == approx((0.106, 0.461), abs=0.01 + 0.0005)
    assert prior.ess == approx(38, rel=0.1)


@pytest.mark.filterwarnings("ignore::sweep.SweepWarning")
@pytest.mark.parametrize(
    "pairs", [[(2, 30), (18, 30), (0, 30), (2, 30)], [(0, 20), (0, 35)], [(7, 25)]], ids=["conflict", "none", "one"]
)
def test_awkward_studies_give_a_usable_prior(tmp_path, pairs):
    prior = analysis.map_prior(table(tmp_path, counts(*pairs)))
    assert (prior.mean, prior.sd) == approx(on_a_plain_grid(pairs), abs=1e-4)
    assert 2 <= prior.ess < sum(n for _, n in pairs) * 2
    mirrored = analysis.map_prior(table(tmp_path, counts(*((n - r, n) for r, n in pairs))))
    assert (1 - mirrored.mean, mirrored.sd) == approx((prior.mean, prior.sd), abs=1e-8)
    ds = computed(
        HYBRID_BINARY,
        priors={"informative": prior.components},
        better="higher",
        target_effect=0.4,
        weight="ess",
        theta=0,
    )
    assert 0 <= ds.prior_ess < 11 and 0 < ds.power < 1


def test_a_prior_does_not_depend_on_units_or_on_huge_studies(tmp_path):
    def fitted(unit, origin):
        rows = "".join(
            f"{n},{origin + unit * mean!r},{unit}\n" for n, mean in [(100_000, 0.1), (50, -0.3), (200, 0.25)]
        )
        return analysis.map_prior(table(tmp_path, "n,mean,sd\n" + rows))

    plain, tiny = fitted(1, 0), fitted(0.001, 140)
    assert ((tiny.mean - 140) * 1000, tiny.sd * 1000, tiny.ess) == approx((plain.mean, plain.sd, plain.ess), rel=1e-3)
    huge = analysis.map_prior(
        table(tmp_path, counts((30_000, 100_000), (30_500, 100_000), (29_400, 100_000), (30_100, 100_000)))
    )
    assert huge.mean == approx(0.3, abs=0.001) and huge.max_cdf_error < 0.01


def test_a_spec_names_a_table_beside_it_and_the_store_keeps_the_mixture(cli):
    Path("in").mkdir()
    path = table(Path("in"), CLEAN)
    Path("in/spec.toml").write_text(cli("example crohn").out.partition("studies = [")[0] + 'studies = "studies.csv"\n')
    cli("run in/spec.toml -o s.zarr")
    cli("prior", path, "--sd 88 --prior-sd 88 --heterogeneity 44 -o map.json")
    path.unlink()
    assert (
        json.loads(sweep.open_store("s.zarr").spec)["priors"]["informative"]
        == read_mixture(Path("map.json")).components
    )
    assert "found" in cli("designs s.zarr").out


SODIUM = "study,mean,sd,n\nA,139.5,3,60\nB,140.2,3,80\nC,139.9,3,45\n"


def test_a_prior_on_the_mean_far_from_the_data(tmp_path):
    with pytest.warns(sweep.SweepWarning, match=r"N\(0, 3²\), conflicts with the data: the studies lie near 139.9"):
        prior = analysis.map_prior(table(tmp_path, SODIUM), prior_sd=3)
    assert (prior.mean, prior.sd, prior.heterogeneity) == approx((10.4969, 18.5431, 18.2821), abs=5e-5)


@given(st.floats(0, 400), st.floats(0.5, 8), st.floats(0.5, 3))
def test_the_quadrature_finds_the_posterior_at_any_distance(level, prior_sd, heterogeneity):
    studies = Estimates(level + np.array([-0.4, 0.3, 0.0]), np.array([0.5, 0.6, 0.7]))
    atoms, mean_tau = meta_analysis.predictive(studies, meta_analysis.Hyperprior(0, prior_sd, heterogeneity))
    # With μ integrated out, the estimates are jointly normal.
    tau = midpoints(0, 120, 4000)
    covariance = prior_sd**2 + np.eye(3) * (studies.error**2 + tau[:, None, None] ** 2)
    solved = np.linalg.solve(covariance, studies.estimate)
    log_evidence = -(solved @ studies.estimate + np.linalg.slogdet(covariance).logabsdet) / 2
    posterior = special.softmax(log_evidence + stats.norm.logpdf(tau, 0, heterogeneity))
    expected = posterior @ (prior_sd**2 * solved.sum(axis=1)), posterior @ tau
    assert (atoms.weight @ atoms.mean, mean_tau) == approx(expected, rel=1e-4, abs=1e-4)


@pytest.mark.parametrize(
    ("prior", "mu", "tau"),
    [((6, 0.05, 0.03), (5.2, 6.2), (0.35, 0.75)), ((-12, 0.01, 0.002), (-12.05, -11.7), (0.16, 0.19))],
    ids=["above", "far below"],
)
def test_the_quadrature_finds_the_posterior_of_responders(prior, mu, tau):
    prior = meta_analysis.Hyperprior(*prior)
    studies = Binomial(np.array([2300.0, 2500.0]), np.array([10_000.0, 10_000.0]))
    atoms, mean_tau = meta_analysis.predictive(studies, prior)
    mu = midpoints(*mu, 60)[:, None]
    tau = midpoints(*tau, 80)
    theta = midpoints(-3, 0, 600)
    log_posterior = stats.norm.logpdf(mu, prior.mean, prior.sd) + stats.norm.logpdf(tau, 0, prior.heterogeneity)
    between = stats.norm.logpdf(theta, mu[..., None], tau[:, None])
    for responders in studies.responders:
        log_posterior += special.logsumexp(between + stats.binom.logpmf(responders, 10_000, special.expit(theta)), -1)
    posterior = special.softmax(log_posterior)
    assert posterior[1:-1, 1:-1].sum() > 1 - 1e-9  # the grid holds it
    assert (atoms.weight @ atoms.mean, mean_tau) == approx(((posterior * mu).sum(), (posterior * tau).sum()), abs=1e-5)


def test_rare_events_conflict_with_the_default_prior(tmp_path):
    path = table(tmp_path, counts((3, 50_000), (5, 50_000), (1, 50_000), (0, 50_000)))
    with pytest.warns(sweep.SweepWarning, match=r"N\(0, 2²\) on the logit scale, conflicts with the data"):
        assert analysis.map_prior(path).mean / (9 / 200_000) == approx(91, abs=0.5)
    assert analysis.map_prior(path, prior_mean=-10).mean / (9 / 200_000) == approx(1.5, abs=0.5)


def test_an_ess_that_depends_on_the_fit(tmp_path):
    with pytest.warns(sweep.SweepWarning, match="ESS depends on the fit: it is 12 .* 20.6 .* 0.9.? by moments"):
        analysis.map_prior(table(tmp_path, counts((2, 50), (30, 50), (48, 50))), heterogeneity=2)


def test_the_columns_used_are_said_and_kept(cli):
    path = table(Path(), "Trial,Sample size,Mean change,Average,Std. Dev.\nA,74,1,-51,88\nB,166,2,-49,90\n")
    said = "Columns: mean from 'Average', sd from 'Std. Dev.', n from 'Sample size'."
    assert said in cli("prior", path, "--format json").err
    assert said in resolve(spec(sd=88, priors={"informative": {"studies": path}})).evidence[""]["source"]
