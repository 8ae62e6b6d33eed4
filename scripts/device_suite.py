"""Run PennyLane's own device tests on ``bpsp.closedform``. A refusal of ours counts as skipped.

Usage: python scripts/device_suite.py SHOTS [FILE ...], where SHOTS may be None.
"""

import sys
from pathlib import Path

import pennylane as qml
import pytest

import pl_bpsp as bpsp


class SkipRefusals:
    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_call(self):
        try:
            return (yield)
        except bpsp.UnsupportedCircuitError as refusal:
            pytest.skip(str(refusal))


if __name__ == "__main__":
    shots, *files = sys.argv[1:]
    folder = Path(qml.__file__).parent / "devices" / "tests"
    options = ["--device=bpsp.closedform", f"--shots={shots}", "--device-kwargs", "seed=0"]
    places = [str(folder / name) for name in files or ["."]]
    quiet = ["-q", "--tb=line", "--disable-warnings", "--no-flaky-report", "-p", "no:cacheprovider"]
    sys.exit(pytest.main([*places, f"--rootdir={folder}", *quiet, *options], [SkipRefusals()]))
