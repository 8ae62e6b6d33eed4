"""Reading is linear in the size of the file."""

import tempfile
from functools import partial
from pathlib import Path

import pl_bpsp as bpsp
from benchmarks.measure import side_by_side, verdict


def write(instance, path):
    if path.suffix == ".txt":
        bpsp.write_instance(instance, path)
    elif path.suffix == ".json":
        path.write_text(str(list(instance.sequence)))
    else:
        bpsp.write_plan(bpsp.solve(instance, bpsp.RedFirst()), path)


def main():
    # A sheet holds half a million models at most, so xlsx is measured on shorter lines.
    sizes = {"txt": 10**5, "csv": 10**5, "json": 10**5, "xlsx": 10**4}
    with tempfile.TemporaryDirectory() as folder:
        for suffix, n in sizes.items():
            short, long = (Path(folder, f"{name}.{suffix}") for name in ("short", "long"))
            write(bpsp.Instance.random(n, seed=0), short)
            write(bpsp.Instance.random(10 * n, seed=0), long)
            time = side_by_side(
                1, short=partial(bpsp.read_instance, short), long=partial(bpsp.read_instance, long)
            )
            verdict(
                f"{suffix}, time at n = {10 * n:,} against {n:,}",
                time["long"] / time["short"],
                high=20,
            )


if __name__ == "__main__":
    main()
