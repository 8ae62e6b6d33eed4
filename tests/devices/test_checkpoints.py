"""A run on a device resumes from its file, and repeats no job."""

import json
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import pl_bpsp as bpsp
from tests.devices.test_workflows import WORKFLOWS, Recorder
from tests.support import PAPER, assert_close

pytestmark = pytest.mark.filterwarnings("ignore::pl_bpsp.BPSPWarning")
KILLED = """
import os, sys, pl_bpsp as bpsp
def die(step):
    if step.step == 3: os.kill(os.getpid(), 9)
method = bpsp.XQAOA(training=bpsp.SPSA(steps=6), device="lightning.qubit", shots=50, callback=die)
bpsp.solve(bpsp.Instance("ABCADBECED"), method, seed=1, checkpoint=sys.argv[1])
"""


def sampling(shots):
    return bpsp.QAOA(device="default.qubit", shots=shots)


@pytest.fixture
def file(tmp_path):
    return tmp_path / "run.jsonl"


def test_a_killed_run_ends_as_an_unbroken_one_does(file, tmp_path):
    assert subprocess.run([sys.executable, "-c", KILLED, file]).returncode == -signal.SIGKILL
    with file.open("a") as torn:
        torn.write('{"batch":"12')
    line, method = (
        bpsp.Instance("ABCADBECED"),
        bpsp.XQAOA(training=bpsp.SPSA(steps=6), device="lightning.qubit", shots=50),
    )
    resumed = bpsp.solve(line, method, checkpoint=file)
    unbroken = bpsp.solve(line, method, seed=1, checkpoint=tmp_path / "other.jsonl")
    assert_close(resumed.angles, unbroken.angles, 0)
    assert (resumed.usage, resumed.seed) == (unbroken.usage, 1)
    assert file.read_text() == (tmp_path / "other.jsonl").read_text()


@pytest.mark.parametrize("name", ["spsa", "shift", "rqaoa"])
def test_no_circuit_is_sent_twice(file, name):
    first, second, third = Recorder(fails_after=2), Recorder(seed=1), Recorder()
    with pytest.raises(bpsp.DeviceFailureError):
        bpsp.solve(PAPER, WORKFLOWS[name](device=first, shots=50), checkpoint=file)
    result = bpsp.solve(PAPER, WORKFLOWS[name](device=second, shots=50), checkpoint=file)
    assert result.usage == first.usage() + second.usage()
    again = bpsp.solve(PAPER, WORKFLOWS[name](device=third, shots=50), checkpoint=file)
    assert (third.tapes, again.spins.tolist()) == ([], result.spins.tolist())


@pytest.mark.parametrize(
    ("line", "method", "seed", "message"),
    [
        (bpsp.Instance("ABCABC"), sampling(50), 0, "another problem, method or device"),
        (PAPER, sampling(60), 0, "another problem, method or device"),
        (PAPER, sampling(50), 1, "with the seed 0"),
        (PAPER, bpsp.Greedy(), 0, "has no device"),
    ],
)
def test_another_run_leaves_the_file_alone(file, line, method, seed, message):
    bpsp.solve(PAPER, sampling(50), seed=0, checkpoint=file)
    before = file.read_bytes()
    with pytest.raises(bpsp.InputError, match=message):
        bpsp.solve(line, method, seed=seed, checkpoint=file)
    assert file.read_bytes() == before


@pytest.mark.parametrize("content", ["my notes", "[1]\n", '{"format":1}\n', '{"format":2}\n'])
def test_a_foreign_or_newer_file_is_refused_untouched(file, content):
    file.write_text(content)
    with pytest.raises(bpsp.InputError, match=r"run\.jsonl"):
        bpsp.solve(PAPER, sampling(50), checkpoint=file)
    assert file.read_text() == content


def test_a_stored_checkpoint_still_resumes(file):
    shutil.copy(Path(__file__).parents[1] / "stored" / "checkpoint-1.jsonl", file)
    device = Recorder()
    result = bpsp.solve(PAPER, WORKFLOWS["spsa"](device=device, shots=50), checkpoint=file)
    assert (device.tapes, result.usage.circuits) == ([], 17)


def test_ctrl_c_on_the_command_line_prints_what_was_paid_for(cli, monkeypatch):
    def interrupted(device, circuits, execution_config=None):
        if device.tapes:
            raise KeyboardInterrupt
        return execute(device, circuits, execution_config)

    device, execute = Recorder(), Recorder.execute
    monkeypatch.setattr("pennylane.device", lambda *_, **__: device)
    flags = "solve --random 4 --training spsa --steps 3 --shots 9 --checkpoint run.jsonl --json"
    flags += " --device default.qubit --seed 0"
    with monkeypatch.context() as patch:
        patch.setattr(Recorder, "execute", interrupted)
        status, out, err = cli(*flags.split())
    assert (status, "interrupted at the batch from circuit 3" in err) == (130, True)
    assert {"angles", "colouring", "usage"} <= set(json.loads(out))
    assert cli(*flags.split())[0] == 0
    assert len(device.tapes) == 7
