"""On a cluster of one worker process, which listens on loopback only."""

import socket
import sys

import numpy as np
import pandas as pd
import pytest

import pricer as pr
from pricer.book import totals
from xlwings_addin.commands.book import cluster

dd = pytest.importorskip("dask.dataframe")
distributed = pytest.importorskip("distributed")
psutil = pytest.importorskip("psutil")

# Only the last row says that 03/04 is in April.
BOOK = pd.DataFrame(
    {
        "contract": ["put", "call", "swap", "put", "put", "put"],
        "spot": np.linspace(90, 110, 6),
        "strike": 100,
        "expiry": ["03/04/2027"] * 5 + ["24/03/2027"],
        "rate": 0.05,
        "vol": 0.2,
        "dividends": [None, [(0.1, 2.0)], None, None, None, None],
        "quantity": range(6),
        "price": "mine",
    },
    index=pd.Index(range(10, 16), name="trade"),
)
OPTIONS = {"outputs": "price", "valuation_date": "2027-01-01", "spot_shifts": [0, 0.1]}


@pytest.fixture(scope="module")
def local():
    with cluster.local_cluster(n_workers=1) as running:
        yield running


def test_the_local_cluster_listens_on_loopback_only(local):
    processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
    sockets = [it for process in processes for it in process.net_connections() if it.status == psutil.CONN_LISTEN]
    assert {it.laddr.ip for it in sockets} == {cluster.LOOPBACK}


def test_a_dask_frame_gives_what_pandas_gives(local):
    expected = pr.price_book(BOOK, **OPTIONS)
    with distributed.Client(local):
        lazy = pr.price_book(dd.from_pandas(BOOK, npartitions=3), **OPTIONS)
        assert isinstance(lazy, dd.DataFrame)
        priced, sums = lazy.compute(), totals(lazy)
    assert list(priced.columns) == list(expected.columns)
    pd.testing.assert_frame_equal(priced.loc[:, "price":], expected.loc[:, "price":], check_dtype=False)
    pd.testing.assert_frame_equal(sums, totals(expected))
    assert list(sums.priced) == [5, 5]


def test_the_command_writes_the_same_on_a_scheduler(local, price_text):
    rows = [f"{row},put,{row / 100},100,0,0.05,{0.2 if row % 7 else 'x'}" for row in range(9_000)]
    content = "\n".join(["id,contract,spot,strike,expiry,rate,vol", *rows])
    priced = price_text(content, "--outputs", "price", "--scheduler", local.scheduler_address)
    np.testing.assert_allclose(priced.price, np.where(priced.id % 7, 100 - np.arange(9_000) / 100, np.nan))
    pd.testing.assert_frame_equal(priced, price_text(content, "--outputs", "price"))


def test_a_scheduler_that_does_not_answer_is_reported(command, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    BOOK.to_csv(book := tmp_path / "book.csv")
    with socket.socket() as silent:
        silent.bind((cluster.LOOPBACK, 0))
        result = command(book, "--scheduler", "tcp://{}:{}".format(*silent.getsockname()))
    assert result.code == 2
    assert "--scheduler must be 'local' or a running scheduler's address" in result.err
    assert list(tmp_path.iterdir()) == [book]


def test_without_dask_the_extra_is_named(command, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    BOOK.to_csv(book := tmp_path / "book.csv")
    assert "american-pricer[dask]" in command(book, "--scheduler", "local").err


@pytest.mark.filterwarnings("ignore:no multiplier")
def test_a_stock_in_one_partition_gives_the_spot_in_another():
    symbols = ["AAA270219C00100000", "BBB270219P00020000", "AAA270219P00095000", "AAA"]
    book = pd.DataFrame({"Symbol": symbols, "Qty": [1, -2, 3, 40], "Mark": [4.5, 1.1, 2.0, 100.0]})
    options = {"terms": {"rate": 0.04}, "market": {"BBB": {"spot": 21}}, "valuation_date": "2027-01-04"}
    with pytest.warns(UserWarning, match="the market has no row for AAA"):
        sums = totals(pr.price_book(dd.from_pandas(book, npartitions=4), **options), by="underlying")
    assert sums.iloc[:, :4].to_numpy().tolist() == [
        ["AAA", 3, 0, pytest.approx(5050)],
        ["BBB", 1, 0, pytest.approx(-220)],
    ]
