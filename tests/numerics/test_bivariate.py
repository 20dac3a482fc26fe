"""The bivariate normal against SciPy, and against a quadrature in the tails, where SciPy has no digits left."""

import math
from itertools import product

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import log_ndtr, ndtr
from scipy.stats import multivariate_normal, norm

from pricer.numerics.bivariate import log_bivariate_cdf

LIMITS = np.array(list(product([-4.0, -1.3, -0.01, 0.0, 0.4, 1.3, 5.0], repeat=2)))


@pytest.mark.parametrize("correlation", [-0.9999, -0.9, -0.3, 0.0, 0.5, 0.95, 0.9999])
def test_against_scipy(correlation):
    expected = multivariate_normal(cov=[[1, correlation], [correlation, 1]], abseps=1e-13, releps=0).cdf(LIMITS)
    np.testing.assert_allclose(np.exp(log_bivariate_cdf(*LIMITS.T, correlation)), expected, rtol=0, atol=2e-12)


@pytest.mark.parametrize("correlation", [-0.8, 0.0, 0.6])
@pytest.mark.parametrize(("h", "k"), [(-10.0, -10.0), (-30.0, 2.0), (-45.0, -20.0), (-12.0, 12.0)])
def test_far_tails_keep_their_digits(h, k, correlation):
    def log_density(x):
        return norm.logpdf(x) + log_ndtr((k - correlation * x) / math.sqrt(1 - correlation**2))

    scaled, _ = quad(lambda x: math.exp(log_density(x) - log_density(h)), h - 8, h, epsabs=0, epsrel=1e-12)
    assert log_bivariate_cdf(h, k, correlation) == pytest.approx(log_density(h) + math.log(scaled), abs=1e-9)


def test_perfect_correlation():
    h, k = LIMITS.T
    np.testing.assert_allclose(np.exp(log_bivariate_cdf(h, k, 1.0)), ndtr(np.minimum(h, k)))
    np.testing.assert_allclose(np.exp(log_bivariate_cdf(h, k, -1.0)), np.maximum(ndtr(h) - ndtr(-k), 0), atol=1e-15)


@pytest.mark.parametrize("correlation", [-0.7, 0.0, 0.7])
def test_infinite_limits(correlation):
    found = np.exp(log_bivariate_cdf([0.3, 0.3, np.inf, -np.inf], [np.inf, -np.inf, np.inf, np.inf], correlation))
    np.testing.assert_allclose(found, [ndtr(0.3), 0.0, 1.0, 0.0], rtol=1e-14)
