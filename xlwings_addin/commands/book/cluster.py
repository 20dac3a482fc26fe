"""Slices of a book priced here, or on a Dask cluster."""

import logging
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, TypeAlias

import pandas as pd

from pricer.book.plan import Plan, Priced
from pricer.errors import InputError

LOOPBACK = "127.0.0.1"
CONNECT_SECONDS = 10
_SLICES_A_THREAD = 2  # one being priced and one waiting keep a worker busy, and this process's memory flat

Chunk: TypeAlias = pd.DataFrame
Pricer: TypeAlias = Callable[[Plan, Iterable[Chunk]], Iterator[tuple[Chunk, Priced]]]
"""Gives each chunk with its results, in order."""


@contextmanager
def pricer_for(scheduler: str | None) -> Iterator[Pricer]:
    if scheduler is None:
        yield lambda plan, chunks: ((chunk, plan.price(chunk)) for chunk in chunks)
        return
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler", "needs Dask: pip install 'american-pricer[dask]'") from None
    with ExitStack() as stack:
        address = stack.enter_context(local_cluster()) if scheduler == "local" else scheduler
        try:
            client = stack.enter_context(distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False))
        except (OSError, ValueError) as error:
            raise InputError("--scheduler", f"must be 'local' or a running scheduler's address: {error}") from None
        yield partial(_price_on, client)


def local_cluster(**options: Any) -> Any:
    """A cluster that listens on loopback only and has no dashboard. By default it has a process for each core."""
    from distributed import LocalCluster

    # Dask serves a few status pages even without its dashboard.
    pages = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}
    network = {"host": LOOPBACK, "protocol": "tcp", "dashboard_address": None, "scheduler_kwargs": pages}
    return LocalCluster(threads_per_worker=1, silence_logs=logging.ERROR, **network, **options)


def _price_on(client: Any, plan: Plan, chunks: Iterable[Chunk]) -> Iterator[tuple[Chunk, Priced]]:
    pending: deque[tuple[Chunk, Any]] = deque()
    for chunk in chunks:
        # A method of the plan, so that the workers need `pricer` only.
        pending.append((chunk, client.submit(plan.price, chunk, pure=False)))
        while len(pending) > _SLICES_A_THREAD * max(sum(client.nthreads().values()), 1):
            yield _gather(*pending.popleft())
    while pending:
        yield _gather(*pending.popleft())


def _gather(chunk: Chunk, future: Any) -> tuple[Chunk, Priced]:
    try:
        return chunk, future.result()
    except Exception as error:  # a lost worker or scheduler, or a worker without this version of the package
        raise InputError("--scheduler", f"could not price the book: {error!r}") from error
