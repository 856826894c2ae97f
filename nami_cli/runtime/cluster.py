"""Tasks on a Dask cluster. They travel with their data, so a lost worker's are simply run again."""

import logging
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import partial
from importlib.metadata import version
from typing import Any, TypeVar

from nami_cli.errors import NamiError

Task = TypeVar("Task")
Answer = TypeVar("Answer")

DISTRIBUTION = "nami-cli"
CONNECT_SECONDS = 10
WORKER_SECONDS = 60
# Enough to keep workers busy while the oldest task, whose answer is due first, still runs.
TASKS_PER_THREAD = 8


def run_on_cluster(
    function: Callable[[Task], Answer], tasks: Iterable[Task], address: str
) -> Iterator[Answer]:
    with _session(address) as client:
        yield from _in_order(client, function, tasks)


def ask_workers(function: Callable[[Task], Answer], task: Task, address: str) -> dict[str, Answer]:
    """Each worker's own answer, by its address."""
    with _session(address) as client:
        return client.run(function, task, on_error="ignore")


@contextmanager
def _session(address: str) -> Iterator[Any]:
    client = _connect(address)
    from distributed import KilledWorker

    try:
        with client:
            _check_cluster(client, address)
            yield client
    except KilledWorker as error:
        raise NamiError(
            f"one task killed several workers of {address}, perhaps for lack of memory",
            "read the workers' logs, then run the command again",
        ) from error
    except (CancelledError, OSError) as error:
        raise NamiError(
            f"lost the Dask scheduler at {address}",
            "start it and run the command again: finished work in --out is kept",
        ) from error


def _in_order(
    client: Any, function: Callable[[Task], Answer], tasks: Iterable[Task]
) -> Iterator[Answer]:
    pending: deque[Any] = deque()
    for task in tasks:
        # Bound to the function, a task is opaque: Dask would search a tuple for keys.
        pending.append(client.submit(partial(function, task), pure=False))
        while len(pending) > TASKS_PER_THREAD * max(1, sum(client.nthreads().values())):
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise NamiError(
            "--scheduler needs Dask", f"install it with: pip install '{DISTRIBUTION}[dask]'"
        ) from error
    # It logs a traceback for a lost scheduler, which is reported here as a plain error.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    hint = "give the address that `dask scheduler` prints, as tcp://HOST:PORT"
    if not address.strip():
        raise NamiError("--scheduler is empty", hint)
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise NamiError(f"no Dask scheduler answers at {address}: {error}", hint) from error


def _check_cluster(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=WORKER_SECONDS)
    except TimeoutError as error:
        raise NamiError(
            f"no worker joined {address} in {WORKER_SECONDS} seconds",
            f"start one with: dask worker {address}",
        ) from error
    wanted = version(DISTRIBUTION)
    found = client.run(version, DISTRIBUTION, on_error="return")
    try:  # The scheduler unpickles tasks too.
        found[address] = client.run_on_scheduler(version, DISTRIBUTION)
    except ImportError as error:
        found[address] = error
    for place, installed in found.items():
        if installed != wanted and not isinstance(installed, OSError):  # That one has just left.
            has = f"nami {installed}" if isinstance(installed, str) else "no nami"
            raise NamiError(
                f"{place} has {has}, and this is nami {wanted}",
                f"install {DISTRIBUTION}[dask]=={wanted} for the scheduler and every worker",
            )
