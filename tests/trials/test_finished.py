"""The analysis of a finished trial."""

import json
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import signal, special

from tests import definitions

pytestmark = pytest.mark.quick


def analyzed(cli, *flags):
    return json.loads(cli("analyze", *flags, "--format json").out)[0]


def test_tipmaps_tipping_points(cli):
    mixture = {
        "meta": {"class": ["normMix", "mix"]},
        "comp": [[0.7712779, 0.2287221], [1.4522408, 1.3626942], [0.2507787, 0.5790250]],
    }
    Path("map.json").write_text(json.dumps(mixture))
    flags = "--better higher --informative map.json --vague 0 5.42 --sd 1.4 --n-current 1 --observed 1.02 --weight 0.38"
    rows = [analyzed(cli, f"{flags} --cutoff {cutoff}") for cutoff in (0.8, 0.9, 0.95, 0.975)]
    assert [row["tipping_weight"] for row in rows] == approx([0.050898, 0.273538, 0.509327, 0.708226], abs=1e-6)
    assert [row["decision"] for row in rows] == ["reject", "reject", "do not reject", "do not reject"]
    median = rows[0]["posterior_median"]
    prior = [(0.38 * w, m / 1.4, s / 1.4) for w, m, s in zip(*mixture["comp"], strict=True)]
    share, mean, sd = definitions.posterior([*prior, (0.62, 0, 5.42 / 1.4)], 1, 1.02 / 1.4)
    assert share @ special.ndtr((median / 1.4 - mean) / sd) == approx(0.5, abs=1e-12)
    assert median == approx(1.38617, abs=1e-5)  # as printed, to one unit in its last place
    assert (
        analyzed(cli, f"{flags} --cutoff 0.6").items() >= {"tipping_weight": None, "rejects_at": "every weight"}.items()
    )


def test_a_normal_hybrid_trial(cli):
    row = analyzed(cli, "--spec hybrid --n-external 50 --n-control 26 --observed-control 0.5 --observed-treated -0.15")
    share, mean, sd = definitions.posterior([(0.699, 0, 50**-0.5), (0.301, 0, 1)], 26, 0.5)
    _, treated, spread = definitions.posterior([(1, 0, 100)], 52, -0.15)
    difference = share, treated - mean, np.hypot(sd, spread)
    expected = 0.699, share @ special.ndtr(-difference[1] / difference[2]), share @ difference[1], share[0]
    assert [row[name] for name in ("weight", "posterior_probability", "posterior_mean", "posterior_weight")] == approx(
        expected, abs=1e-12
    )
    assert (row["hpd_lower"], row["hpd_upper"]) == approx(definitions.normal_hull(*difference), abs=1e-4)
    assert row["rejects_at"] == "lower weights"


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize(("n_control", "control", "treated"), [(50_000, 5, 2), (20_000, 6, 0), (2_000, 0, 40)])
def test_the_interval_of_a_trial_with_rare_events(cli, n_control, control, treated, mirrored):
    x = (np.arange(400_000) + 0.5) * 2e-8
    posteriors = (
        definitions.beta_posterior([(0.5, 11, 99_991), (0.5, 1, 1)], n_control, control),
        definitions.beta_posterior([(1, 1, 1)], 100_000, treated),
    )
    density_c, density_t = (definitions.beta_pdf(posterior, x) for posterior in posteriors)
    ends = definitions.hull(np.arange(1 - len(x), len(x)) * 2e-8, signal.fftconvolve(density_t, density_c[::-1]))
    rate, sign = (0.9999, -1) if mirrored else (0.0001, 1)
    counts = (n_control - control, 100_000 - treated) if mirrored else (control, treated)
    row = analyzed(
        cli,
        f"--design hybrid --endpoint binary --better lower --external-mean {rate} --n-external 100000 --weight 0.5",
        f"--n-control {n_control} --n-treated 100000 --observed-control {counts[0]} --observed-treated {counts[1]}",
    )
    assert [row["hpd_lower"], row["hpd_upper"]] == approx(sorted(sign * np.array(ends)), abs=1e-7)


@pytest.mark.parametrize("responders", [0, 9, 20])
def test_binary_trials(cli, responders):
    shared = "--endpoint binary --better higher --external-mean 0.25 --n-external 40 --weight 0.6"
    posterior = definitions.beta_posterior([(0.6, 11, 31), (0.4, 1, 1)], 20, responders)
    one = analyzed(cli, f"{shared} --threshold 0.2 --n-current 20 --observed {responders}")
    assert (one["posterior_probability"], 0.5) == approx(
        (1 - definitions.beta_cdf(posterior, 0.2), definitions.beta_cdf(posterior, one["posterior_median"])), abs=1e-10
    )
    x = (np.arange(100_000) + 0.5) / 100_000
    assert (one["hpd_lower"], one["hpd_upper"]) == approx(
        definitions.hull(x, definitions.beta_pdf(posterior, x)), abs=1e-4
    )
    two = analyzed(
        cli,
        f"{shared} --design hybrid --n-control 20 --n-treated 30 --observed-control {responders} --observed-treated 17",
    )
    treated = definitions.beta_posterior([(1, 1, 1)], 30, 17)
    assert two["posterior_probability"] == approx(1 - definitions.difference_cdf(posterior, treated, 0), abs=1e-9)
    assert definitions.difference_cdf(posterior, treated, two["posterior_median"]) == approx(0.5, abs=1e-8)
    assert (
        "whole number from 0"
        in cli(f"analyze {shared} --threshold 0.2 --n-current 20 --observed {responders + 21}", status=2).err
    )
