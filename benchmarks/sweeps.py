"""How a sweep scales with its workers, and what scheduling costs."""

import statistics
import tempfile
import time
from pathlib import Path

import pl_bpsp as bpsp
from benchmarks.measure import verdict


def timed_sweep(method, size, count, workers):
    """Seconds from the running cluster to the last row, seconds in all, and CPU seconds here."""
    marks = []
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        bpsp.sweep(
            [method],
            Path(folder, "runs.jsonl"),
            sizes=[size],
            instances=count,
            workers=workers,
            progress=lambda *_: marks.append((time.perf_counter(), time.process_time())),
        )
        total = time.perf_counter() - started
    return marks[-1][0] - marks[0][0], total, marks[-1][1] - marks[0][1]


def main():
    speed_ups = []
    for _ in range(2):
        one, two = (
            timed_sweep(bpsp.SimulatedAnnealing(8000), 4096, 100, workers)[1] for workers in (1, 2)
        )
        print(f"    one worker {one:.1f} s, two {two:.1f} s, start-up included")
        speed_ups.append(one / two)
    verdict("two workers against one", statistics.mean(speed_ups), low=1.7)
    wall, _, cpu = (seconds / 3000 for seconds in timed_sweep(bpsp.RedFirst(), 5, 3000, workers=1))
    print(
        f"    an empty task: {1e3 * wall:.1f} ms, of which client and scheduler {1e3 * cpu:.1f} ms"
    )
    print(f"    so 1,000 cores stay busy if a task takes over {1000 * cpu:.1f} s")


if __name__ == "__main__":
    main()
