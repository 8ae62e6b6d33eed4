"""A Dask client: of local workers that listen on loopback only, or of an existing cluster."""

import logging
import os
import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from unittest.mock import patch

import dask
from distributed import Client, LocalCluster

from pl_bpsp.errors import InputError

_LOOPBACK = "127.0.0.1"
_CONNECT_SECONDS = 10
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
