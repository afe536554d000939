"""Spreading like jobs over local processes, or over a Dask cluster."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from importlib.metadata import version
from typing import Any, TypeVar

from ._errors import RefusedError

_Job = TypeVar("_Job")
_Outcome = TypeVar("_Outcome")
_CONNECT_WITHIN = 10


def spread(
    work: Callable[[_Job], _Outcome], jobs: Iterable[_Job], scheduler: str | None, *, is_worth_it: bool = True
) -> Iterator[tuple[_Job, _Outcome]]:
    """In order. Each job carries its data, so workers need no shared disk; only a few are in hand at a time."""
    if not (scheduler or is_worth_it):
        yield from ((job, work(job)) for job in jobs)
        return
    with _cluster(scheduler) if scheduler else _processes() as (executor, width):
        running: deque[tuple[_Job, Future[_Outcome]]] = deque()
        for job in jobs:
            running.append((job, executor.submit(work, job)))
            while running and (len(running) > width or running[0][1].done()):
                job, outcome = running.popleft()
                yield job, outcome.result()
        yield from ((job, outcome.result()) for job, outcome in running)


@contextmanager
def _processes() -> Iterator[tuple[Executor, int]]:
    from loky import ProcessPoolExecutor  # unlike the standard one, it does not run the user's script again

    width = os.cpu_count() or 1
    with ProcessPoolExecutor(width) as executor:
        yield executor, width


@contextmanager
def _cluster(address: str) -> Iterator[tuple[Executor, int]]:
    try:
        from distributed import Client
    except ImportError:
        raise RefusedError("A Dask scheduler needs `pip install 'utm-ophyd[cluster]'`. Or leave it out.") from None
    try:
        client: Any = Client(address, timeout=_CONNECT_WITHIN, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise RefusedError(f"No Dask scheduler answers at {address} ({error}). Check the address.") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_CONNECT_WITHIN)
        except TimeoutError:
            raise RefusedError(f"The scheduler at {address} has no workers. Start one with `dask worker`.") from None
        ours = version("utm-ophyd")
        if set(map(str, client.run(version, "utm-ophyd", on_error="return").values())) != {ours}:
            raise RefusedError(f"Not every worker of {address} has utm-ophyd {ours}. Install it, and your plugins.")
        with client.get_executor(pure=False) as executor:
            yield executor, sum(client.nthreads().values())
