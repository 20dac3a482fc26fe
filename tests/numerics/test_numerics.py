"""The arithmetic under the kernels, against NumPy and SciPy."""

import numba
import numpy as np
import pytest
from scipy.special import log_ndtr, ndtr

from pricer.numerics import jit
from pricer.numerics.lanes import WIDTH, load, store
from pricer.numerics.linear import eliminate
from pricer.numerics.special import exp, expm1, weighted_cdf


@numba.njit
def on_lanes(x, log_weight):
    results = np.empty((3, len(x)))
    for start in range(0, len(x), WIDTH):
        lanes = load(x, start)
        store(results[0], start, exp(lanes))
        store(results[1], start, expm1(lanes))
        bell = exp(log_weight - 0.5 * lanes * lanes)
        store(results[2], start, weighted_cdf(lanes, exp(0.0 * lanes + log_weight), bell))
    return results


def test_exponentials():
    x = np.concatenate([np.linspace(-600, 700, 4000), np.geomspace(1e-300, 1, 400), -np.geomspace(1e-300, 1, 400)])
    exps, expm1s, _ = on_lanes(x, 0.0)
    rounding = 2e-16 * (2 + np.abs(x))  # that of x itself, carried into the result
    assert (np.abs(exps / np.exp(x) - 1) <= rounding).all()
    assert (np.abs(expm1s / np.expm1(x) - 1) <= rounding).all()


def test_exponentials_underflow_to_zero_and_pass_nan_on():
    exps, expm1s, _ = on_lanes(np.array([-np.inf, -1e300, -1e4, -601, np.nan, 0, 0, 0]), 0.0)
    assert exps[:4].tolist() == [0] * 4
    assert expm1s[:4].tolist() == [-1] * 4
    assert np.isnan(exps[4])


def test_the_normal_distribution():
    d = np.linspace(-30, 30, 8000)
    assert on_lanes(d, 0.0)[2] == pytest.approx(ndtr(d), rel=3e-13, abs=0)


def test_a_huge_weight_on_a_tiny_tail_does_not_overflow():
    d = np.linspace(-101, -99, 80)
    assert on_lanes(d, 5000.0)[2] == pytest.approx(np.exp(5000 + log_ndtr(d)), rel=1e-11, abs=0)


@numba.njit
def solve(system, size, right_sides):
    eliminate(system, size, right_sides)


@pytest.mark.parametrize("size", [8, 16, 96])
def test_linear_systems(size):
    rng = np.random.default_rng(size)
    matrix, right_sides = rng.normal(size=(size, size)) + size * np.eye(size), rng.normal(size=(size, 3))
    columns = np.hstack([matrix, right_sides]).T.copy()
    solve(columns.ravel(), size, 3)
    assert pytest.approx(np.linalg.solve(matrix, right_sides), abs=1e-13) == columns[size:].T


def test_a_kernels_cache_is_stamped_with_the_modules_that_it_imports(tmp_path, monkeypatch):
    package = tmp_path / "pricer"
    package.mkdir()
    (package / "caller.py").write_text("from pricer.middle import step\n")
    (package / "middle.py").write_text("from pricer import callee\n")
    monkeypatch.setattr(jit, "_ROOT", tmp_path)

    def stamp_after_writing(name, text):
        (package / name).write_text(text)
        return jit.source_stamp.__wrapped__(package / "caller.py")

    first = stamp_after_writing("callee.py", "x = 1\n")
    assert stamp_after_writing("unrelated.py", "x = 2\n") == first
    assert stamp_after_writing("callee.py", "x = 2\n") != first


def test_numba_still_takes_that_stamp():
    from pricer.engines.collocation import rows

    stamp = rows.solve_rows._cache._cache_file._source_stamp
    assert stamp == jit.source_stamp(jit.Path(rows.__file__))
