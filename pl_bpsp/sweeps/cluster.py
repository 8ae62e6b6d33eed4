"""A Dask client: of local workers that listen on loopback only, or of an existing cluster."""

import logging
import os
import pkgutil
import signal
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from unittest.mock import patch

import dask
from distributed import Client, LocalCluster

from pl_bpsp import __version__
from pl_bpsp.errors import InputError

_LOOPBACK = "127.0.0.1"
_CONNECT_SECONDS = 10
_VERSION = "pl_bpsp:__version__"  # Asked for through the standard library, which everyone has.
# One worker for each core, so the libraries inside must not start threads of their own.
_ONE_THREAD = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "NUMBA_NUM_THREADS",
        "PJRT_NPROC",
    ),
    "1",
)


@contextmanager
def connect(scheduler: str | None, workers: int) -> Iterator[Client]:
    with ExitStack() as stack:
        address = scheduler or stack.enter_context(_local_cluster(workers))
        try:
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from None
        yield stack.enter_context(client)


def check_scheduler(client: Client) -> None:
    """It unpickles the tasks, so it needs the package too."""
    try:
        version = client.run_on_scheduler(pkgutil.resolve_name, _VERSION)
    except Exception as error:
        version = error
    _check_version("the scheduler", version)


def check_workers(client: Client, addresses: Collection[str]) -> None:
    """Our first task would shut down a worker that cannot import the package."""
    versions = client.run(
        pkgutil.resolve_name, _VERSION, workers=list(addresses), on_error="return"
    )
    for address, version in versions.items():
        if not isinstance(version, OSError):  # Such a worker has just left.
            _check_version(f"the worker {address}", version)


def _check_version(who: str, version: object) -> None:
    if version != __version__:
        has = f"has {version}" if isinstance(version, str) else f"cannot import it ({version!r})"
        raise InputError(
            f"this sweep needs pl_bpsp {__version__}, and {who} {has}; install it there"
        )


@contextmanager
def _local_cluster(workers: int) -> Iterator[LocalCluster]:
    environment = {**dask.config.get("distributed.nanny.pre-spawn-environ"), **_ONE_THREAD}
    settings = {
        "distributed.nanny.pre-spawn-environ": environment,
        "distributed.worker.profile.enabled": False,
    }
    with (
        patch.dict(os.environ),  # Dask hands variables to its workers by setting them here.
        dask.config.set(settings),
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            memory_limit=0,
            host=_LOOPBACK,
            # Even without a dashboard Dask opens HTTP ports, by default on every interface.
            dashboard_address=f"{_LOOPBACK}:0",
            worker_dashboard_address=f"{_LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
            preload=[__name__],
        ) as cluster,
    ):
        yield cluster


def dask_setup(_: object) -> None:
    """Dask calls this in each local worker. Ctrl-C is for the client, which then stops them."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
