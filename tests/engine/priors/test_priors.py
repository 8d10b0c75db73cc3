import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad

from pdprior import InputError, maxent_prior
from support import LOW_1, LOW_2, MID_1, MID_2


@pytest.mark.parametrize(
    ("quantiles", "half_width", "expected"),
    [
        (LOW_1, 0, (0.013275, 0.0143101, 0.926276, -3.76412)),
        (LOW_2, 0, (0.0082225, 0.00868855, 1.53724, -3.99099)),
        (LOW_2, 1 / 600, (0.00825461, 0.00868938, 1.53401, -3.89507)),
        (MID_1, 0, (0.0450125, 0.0765192, 1.96313, -3.14764)),
        (MID_2, 0, (0.01145, 0.0176217, 11.2931, -3.98103)),
        (MID_2, 1 / 200, (0.0115344, 0.0177073, 11.1177, -3.82939)),
    ],
)
def test_published_elicitations(quantiles, half_width, expected):
    prior = maxent_prior(quantiles, half_width)
    assert (prior.mean(), prior.std(), prior.skewness(), prior.entropy()) == approx(expected, rel=5e-6)


def test_smoothing_moves_the_stated_quantiles():
    assert maxent_prior(MID_2, 0.005).cdf([0.0075, 0.02]) == approx([0.312, 0.960], abs=5e-4)


@pytest.mark.parametrize("half_width", [0.002, 0.03, 0.2])
@pytest.mark.parametrize("mean", [None, 0.01, 0.017])
def test_smoothing_is_a_folded_convolution(half_width, mean):
    steps, smooth = maxent_prior(LOW_1, mean=mean), maxent_prior(LOW_1, half_width, mean=mean)
    low, high = steps.support()

    def convolved(x):
        start, stop = max(low, x - half_width), min(high, x + half_width)
        if start >= stop:
            return 0
        kinks = [value for value in LOW_1.values() if start < value < stop]
        return quad(lambda y: steps.pdf(y) * 0.75 * (1 - ((x - y) / half_width) ** 2), start, stop, points=kinks)[0]

    for x in (0.0002, 0.003, 0.02, 0.0499):
        images = [2 * k * (high - low) + y for k in range(-4, 5) for y in (x, 2 * low - x)]
        assert smooth.pdf(x) == approx(sum(map(convolved, images)) / half_width, rel=1e-7)


def test_a_stated_mean_tilts_the_steps():
    prior = maxent_prior(MID_1, mean=0.01)
    assert np.diff(prior.logpdf([0.02, 0.03]))[0] / 0.01 == approx(-207.233, abs=5e-4)
    assert (prior.mean(), prior.std()) == approx((0.01, 0.00582574), rel=1e-6)


def test_the_region_of_a_flat_density_holds_what_it_says():
    prior = maxent_prior({0: 0.01, 1: 0.03})
    assert prior.hpd(0.5) == [approx((0.015, 0.025), abs=1e-6)]
    assert prior.mode() == approx(0.02)


def test_two_peaks_give_two_intervals():
    prior = maxent_prior({0: 0, 0.4: 0.01, 0.6: 0.09, 1: 0.1})
    assert prior.hpd(0.79999) == [approx((0, 0.01), abs=1e-5), approx((0.09, 0.1), abs=1e-5)]


@pytest.mark.parametrize(
    ("quantiles", "options", "words"),
    [
        ({0: 0, 0.25: 0.00225, 0.5: 0.002, 1: 1}, {}, r"median \(0.2%\) is below the lower quartile \(0.225%\)"),
        ({0: 0, 0.25: 0.01, 0.5: 0.01, 1: 1}, {}, "equals the lower quartile"),
        ({0: 0, 0.5: 0.01}, {}, "upper bound is missing"),
        ({0: 0, 1: 30}, {}, "check its unit"),
        ({0: 0, 50: 0.01, 1: 0.1}, {}, "not possible"),
        ({0: 0, 1: float("nan")}, {}, "finite"),
        (MID_1, {"smoothing": -0.1}, "half-width"),
        (MID_1, {"smoothing": 200}, "half-width"),
    ],
)
def test_bad_statements_are_named(quantiles, options, words):
    with pytest.raises(InputError, match=words):
        maxent_prior(quantiles, **options)
