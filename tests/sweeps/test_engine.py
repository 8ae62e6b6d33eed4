"""Sweeps with real processes, all on loopback."""

import json
import os
import signal
import subprocess
import sys
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil
import pytest

import pl_bpsp as bpsp
from pl_bpsp.sweeps.log import open_log
from tests.support import COMMAND, wait_until

LONG = [
    "sweep",
    "--sizes",
    "200,300",
    "--instances",
    "20",
    "--methods",
    "greedy,simulated-annealing",
    "--sweeps",
    "30000",
    "--workers",
    "2",
]
TASKS = 80


def rows_of(path):
    """Read without the package's own tolerance, so that a repeat or a torn line would show."""
    rows = [json.loads(line) | {"seconds": None} for line in Path(path).read_text().splitlines()]
    return sorted(rows, key=lambda row: row["task"])


@contextmanager
def started(command, **options):
    process = subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, start_new_session=True, **options
    )
    with process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def finish(*arguments, **options):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=300, **options
    )


def wait_for_rows(path, count=3):
    wait_until(lambda: path.exists() and path.read_text().count("\n") >= count)


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    path = tmp_path_factory.mktemp("sweep") / "runs.jsonl"
    assert finish(*LONG[:-1], "1", "--out", path).returncode == 0
    assert len(rows_of(path)) == TASKS
    return rows_of(path)


@pytest.fixture
def log(tmp_path):
    return tmp_path / "runs.jsonl"


def test_a_row_can_be_solved_again_from_its_seed(reference):
    row = next(row for row in reference if row["method"] == "simulated-annealing")
    instance = bpsp.Instance.random(row["n_models"], row["seed"])
    assert (
        bpsp.solve(instance, bpsp.SimulatedAnnealing(**row["settings"]), seed=row["seed"]).swaps
        == row["swaps"]
    )
    assert (row["format"], row["label"]) == (1, "simulated-annealing sweeps=30000")


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL], ids=["ctrl-c", "kill -9"])
def test_it_resumes_after_a_signal_and_a_torn_line(log, reference, how):
    with started([*COMMAND, *LONG, "--out", log]) as process:
        wait_for_rows(log)
        os.killpg(process.pid, how)
        assert process.wait(30) == (130 if how == signal.SIGINT else -how)
        assert "Traceback" not in process.stderr.read()
    assert len(bpsp.read_sweep(log)) < TASKS
    log.write_bytes(log.read_bytes()[:-20])
    assert finish(*LONG, "--out", log).returncode == 0
    assert rows_of(log) == reference


def test_it_resumes_after_a_full_disk(log, reference):
    with_small_disk = ["sh", "-c", 'ulimit -f 10; exec "$@"', "sh", *COMMAND, *LONG, "--out", log]
    full = subprocess.run(with_small_disk, capture_output=True, text=True, timeout=300)
    assert full.returncode != 0
    assert "the same command resumes" in full.stderr
    assert 0 < len(rows_of(log)) < TASKS
    assert finish(*LONG, "--out", log).returncode == 0
    assert rows_of(log) == reference


def test_it_listens_on_loopback_holds_the_log_and_outlives_a_worker(log, reference):
    with started([*COMMAND, *LONG, "--out", log]) as process:
        wait_for_rows(log)
        children = psutil.Process(process.pid).children()
        workers = [child for child in children if "spawn_main" in " ".join(child.cmdline())]
        sockets = [s for p in (psutil.Process(process.pid), *workers) for s in p.net_connections()]
        assert {s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
        assert [worker.environ()["OMP_NUM_THREADS"] for worker in workers] == ["1", "1"]
        with pytest.raises(bpsp.InputError, match="another sweep"):
            bpsp.sweep([bpsp.Greedy()], log, sizes=[5])
        workers[0].kill()
        assert process.wait(120) == 0
    assert rows_of(log) == reference


def test_an_existing_cluster_needs_no_shared_files(tmp_path, log, reference):
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    dask, card = [sys.executable, "-m", "dask"], tmp_path / "scheduler.json"
    (tmp_path / "elsewhere").mkdir()
    (tmp_path / "lines").mkdir()
    bpsp.write_instance(bpsp.Instance("ABCACB"), tmp_path / "lines" / "a.txt")
    with ExitStack() as stack:
        stack.enter_context(
            started([*dask, "scheduler", *local, "--port", "0", "--scheduler-file", card])
        )
        wait_until(lambda: card.exists() and card.read_text().endswith("}"))
        address = json.loads(card.read_text())["address"]
        for _ in range(2):
            worker = [*dask, "worker", address, *local, "--nthreads", "1", "--no-nanny"]
            stack.enter_context(started(worker, cwd=tmp_path / "elsewhere"))
        done = finish(
            *LONG[:-2], "--folder", "lines", "--scheduler", address, "--out", log, cwd=tmp_path
        )
    assert done.returncode == 0, done.stderr
    rows = rows_of(log)
    assert [row for row in rows if row["instance"] != "a.txt"] == reference
    assert len(rows) == TASKS + 2


def test_a_failed_task_is_reported_and_tried_again(log):
    arguments = [
        "sweep",
        "--sizes",
        "5,40",
        "--instances",
        "1",
        "--methods",
        "rqaoa:cutoff=30",
        "--out",
        log,
    ]
    for skipped in (0, 1):
        done = finish(*arguments)
        assert done.returncode == 1
        assert "on random 40 #0: InputError: brute force" in done.stderr
        assert f"{skipped} were already in" in done.stderr
    assert len(rows_of(log)) == 1


def test_a_task_that_kills_its_workers_fails_alone(log):
    class Fatal:
        def colour(self, instance, run):
            os._exit(1)

    before = dict(os.environ)
    summary = bpsp.sweep([Fatal(), bpsp.Greedy()], log, sizes=[5], instances=1, workers=1)
    assert (summary.ran, len(summary.failures)) == (1, 1)
    assert "KilledWorker" in summary.failures[0]
    assert dict(os.environ) == before


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"format": 3, "task": "a"}\n', "upgrade"),
        ('{"format":3,"ta', "upgrade"),
        ("my notes", "not a sweep's row"),
        ('{"a": 1}\n', "not written by pl_bpsp"),
    ],
)
def test_a_newer_or_foreign_file_is_refused_untouched(log, content, message):
    log.write_text(content)
    with pytest.raises(bpsp.InputError, match=message):
        bpsp.sweep([bpsp.Greedy()], log, sizes=[5])
    assert [path.read_text() for path in log.parent.iterdir()] == [content]


def test_a_whole_last_row_without_its_line_end_is_kept(log, reference):
    log.write_text(json.dumps(reference[0]))
    with open_log(log) as opened:
        opened.append([reference[1]])
    assert rows_of(log) == reference[:2]
