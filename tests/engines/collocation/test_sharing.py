"""What calls share: the cache of boundaries, threads and forked workers."""

import multiprocessing
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest

import pricer as pr
from benchmarks import sweep
from pricer.engines import collocation
from pricer.engines.collocation.workspace import CACHE_SETS, CACHE_WAYS, WORKSPACE
from pricer.intake.admit import admit
from pricer.numerics import threads
from pricer.results import OUTPUTS, PRICE, RHO, Request
from xlwings_addin.functions import FUNCTIONS


@pytest.fixture
def solves(monkeypatch):
    """Counts the boundaries solved on one thread, from an empty cache."""
    monkeypatch.setattr(collocation, "_workspaces", threads.Workspaces(WORKSPACE))
    monkeypatch.setattr(threads, "thread_count", lambda: 1)
    return lambda: sum(int(work["solves"][0]) for work in collocation._workspaces._idle)


def mixed_work(seed):
    """Greeks of a batch large enough to be threaded, and of a contract on the grid."""
    rng = np.random.default_rng(seed)
    market = pr.Market(*rng.uniform([80, 0.01, 0.1, 0], [109, 0.1, 0.6, 0.08], (3000, 4)).T)
    batch = pr.greeks(pr.Barrier("put", "up-out", 100, 110, 1, rebate_slope=2), market)
    on_grid = pr.greeks(pr.Barrier("call", "up-out", 100, 110 + seed, 1), pr.Market(100, 0.05, 0.3, 0.04))
    return np.append(batch, on_grid).tolist()


def test_a_batch_solves_each_boundary_once_whatever_the_order_of_its_rows(solves):
    vols = np.linspace(0.1, 0.6, 2 * CACHE_SETS * CACHE_WAYS)
    strikes = np.array([[32.0], [64.0], [1024.0]])
    pr.price(pr.Barrier("put", "up-out", strikes, 1.25 * strikes, 1), pr.Market(0.9 * strikes, 0.05, vols))
    assert solves() == len(vols)


def test_single_cells_share_their_boundaries(solves):
    for spot in range(35, 50):
        for strike, barrier, vol in ((45, 50, 0.4), (90, 100, 0.4), (45, 50, 0.2)):
            FUNCTIONS["AMER_UOP_PRICE"](spot, strike, barrier, 1, 0.0488, vol)
            FUNCTIONS["AMER_UOP_GREEKS"](spot, strike, barrier, 1, 0.0488, vol)
    assert solves() == 2


def test_the_cache_is_bounded_and_never_changes_a_number(solves):
    put, market = pr.Vanilla("put", 100, 1), pr.Market(100, 0.05, 0.25)
    first = pr.greeks(put, market)
    assert (pr.greeks(put, market), solves()) == (first, 1)
    others = 8 * CACHE_SETS * CACHE_WAYS
    for vols in np.split(np.linspace(0.3, 0.6, others), 8):
        pr.price(put, pr.Market(100, 0.05, vols))
    assert (pr.greeks(put, market), solves()) == (first, others + 2)


@pytest.mark.parametrize("kind", sweep.KINDS)
def test_a_row_is_the_same_alone_in_any_company_and_whatever_is_asked(kind, solves):
    batch = admit(*sweep.draw(np.random.default_rng(21), kind, "desk", 60)).batches[0][1]
    batch = batch.take(np.tile(np.arange(60), 2))
    batch = batch.changed("spot", batch["spot"] * np.repeat([1, 0.97], 60))  # two spots on each boundary
    everything = Request(outputs=OUTPUTS)
    together = collocation.value(batch, everything)[0]
    np.testing.assert_array_equal(collocation.value(batch, Request())[0][PRICE], together[PRICE])
    np.testing.assert_array_equal(collocation.value(batch, Request(outputs=("rho",)))[0][RHO], together[RHO])
    collocation._workspaces._idle.clear()
    for row in range(len(batch))[::-1]:
        np.testing.assert_array_equal(collocation.value(batch.take([row]), everything)[0][:, 0], together[:, row])


def test_the_order_of_a_contracts_numbers_changes_no_price(monkeypatch):
    case = pr.Barrier("put", "up-out", 45, 50, 1, 2, 3), pr.Market(45, 0.0488, 0.4)
    expected = pr.greeks(*case)
    monkeypatch.setattr(pr.Barrier, "NUMBERS", pr.Barrier.NUMBERS[::-1])
    batch = admit(*case).batches[0][1]
    assert batch.names[-1] == "strike"
    assert collocation.value(batch, Request(outputs=OUTPUTS))[0][: len(expected), 0].tolist() == list(expected)


def test_rebates_that_differ_are_not_mistaken_for_each_other():
    market = pr.Market(40, 0.0488, 0.4)
    for amount in (1.0, 2.0):
        expected = pr.price(pr.Barrier("put", "up-out", 45, 50, 1, amount), market)
        contract = pr.Barrier("put", "up-out", 45, 50, 1, lambda left, amount=amount: amount)
        assert pr.price(contract, market) == pytest.approx(expected, abs=45e-7)


def test_threads_give_the_numbers_of_one_thread(monkeypatch):
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 1)
    expected = [mixed_work(seed) for seed in range(4)]
    monkeypatch.setattr(threads, "thread_count", lambda: 3)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(mixed_work, [0, 1, 2, 3] * 3)) == expected * 3


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="this system cannot fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_worker_forked_after_threaded_work_gives_the_same_numbers():
    expected = [mixed_work(seed) for seed in range(2)]
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert pool.map_async(mixed_work, range(2)).get(timeout=120) == expected
