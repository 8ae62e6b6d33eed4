"""The real cloud plugins, with their network layer mocked in the process and sockets blocked."""

import os
import socket
import traceback
from pkgutil import resolve_name

import numpy as np
import pytest

import pl_bpsp as bpsp
from tests.devices.clouds.base import TOKEN

CLOUDS = ["braket:Braket"] if os.environ.get("BPSP_TEST_BRAKET") else ["ionq:IonQ", "ibm:IBM"]
LINE = bpsp.Instance("ABCADBECED")

pytestmark = pytest.mark.filterwarnings("ignore::pl_bpsp.BPSPWarning")


@pytest.fixture(params=CLOUDS)
def cloud(request, monkeypatch):
    def refuse(*arguments, **_):
        pytest.fail(f"a plugin reached for the network: {arguments}")

    for name in ("socket.connect", "socket.connect_ex", "socket.sendto", "getaddrinfo"):
        monkeypatch.setattr(f"{socket.__name__}.{name}", refuse)
    cloud = resolve_name(f"tests.devices.clouds.{request.param}")()
    cloud.install(monkeypatch)
    return cloud


def training(cloud):
    """Two steps of two circuits each, and a last circuit."""
    return bpsp.QAOA(training=bpsp.SPSA(steps=2), shots=20, **cloud.settings())


def second_step(cloud):
    """The number of its first job."""
    return cloud.jobs_per_batch or 2


def test_the_full_width_gives_the_colouring_that_was_sent(cloud):
    line = bpsp.Instance.random(cloud.width, seed=0)
    spins = np.random.default_rng(0).choice([-1, 1], cloud.width)
    start = bpsp.Angles(gamma=np.zeros(len(line.ising().edges)), alpha=-spins * np.pi / 4)
    already_there = {"start": start, "training": bpsp.LBFGS(tolerance=1e9)}
    method = bpsp.XQAOA(mixer="y", **already_there, shots=10, **cloud.settings())
    result = bpsp.solve(line, method, seed=0)
    assert result.spins.tolist() == spins.tolist()
    assert result.samples.histogram == {line.swaps(spins): 10}
    assert result.job_ids == tuple(cloud.jobs)


def test_an_entangled_circuit_has_its_exact_mean(cloud):
    result = bpsp.solve(LINE, bpsp.QAOA(depth=2, shots=2000, **cloud.settings()), seed=0)
    assert abs(result.samples.mean - result.expectation) < 4.5 * result.samples.standard_error


def test_a_step_is_one_batch_and_the_stored_result_names_every_job(cloud, tmp_path):
    result = bpsp.solve(LINE, training(cloud), seed=0)
    assert len(cloud.jobs) == 2 * second_step(cloud) + 1
    assert result.usage.shots == cloud.shots == 100
    result.save(tmp_path / "result.json")
    assert bpsp.Result.load(tmp_path / "result.json").job_ids == tuple(cloud.jobs)
    assert TOKEN not in (tmp_path / "result.json").read_text()


@pytest.mark.parametrize(
    ("fate", "message"),
    [
        ("failed", "{} failed: .*out of order"),
        ("cancelled", "{} was cancelled"),
        ("dropped", "connection reset.*may still run: {}"),
    ],
)
def test_a_job_that_ends_badly_is_named_and_the_work_is_kept(cloud, fate, message):
    cloud.fates[second_step(cloud)] = fate
    job = cloud.job_id(second_step(cloud))
    with pytest.raises(bpsp.DeviceFailureError, match=message.format(job)) as caught:
        bpsp.solve(LINE, training(cloud), seed=0)
    assert caught.value.job_ids == tuple(cloud.jobs)
    assert caught.value.usage.shots == cloud.shots == 80
    assert caught.value.swaps == LINE.swaps(caught.value.spins)
    assert fate == "dropped" or cloud.cancelled == list(cloud.jobs)[second_step(cloud) + 1 :]
    is_an_option = "aws_session" not in cloud.settings()["device_options"]
    assert not is_an_option or TOKEN not in "".join(traceback.format_exception(caught.value))


@pytest.mark.parametrize("can_cancel", [True, False])
def test_ctrl_c_cancels_the_job_or_says_that_it_may_run(cloud, can_cancel):
    cloud.fates[second_step(cloud)], cloud.can_cancel = "interrupted", can_cancel
    with pytest.raises(KeyboardInterrupt) as caught:
        bpsp.solve(LINE, training(cloud), seed=0)
    waiting = list(cloud.jobs)[second_step(cloud) :]
    fate = "cancelled" if can_cancel else "may still run"
    assert f"{fate}: {', '.join(waiting)}" in str(caught.value)
    assert cloud.cancelled == (waiting if can_cancel else [])
    assert caught.value.swaps == LINE.swaps(caught.value.spins)
    assert caught.value.usage.shots == cloud.shots
    assert caught.value.angles.gamma.shape == (1,)


def test_a_resumed_run_fetches_the_job_that_it_lost_sight_of(cloud, tmp_path):
    cloud.fates[second_step(cloud)] = "dropped"
    with pytest.raises(bpsp.DeviceFailureError):
        bpsp.solve(LINE, training(cloud), checkpoint=tmp_path / "run.jsonl")
    cloud.fates.clear()
    result = bpsp.solve(LINE, training(cloud), checkpoint=tmp_path / "run.jsonl")
    assert result.usage.shots == cloud.shots == 100
    assert result.job_ids == tuple(cloud.jobs)
    assert TOKEN not in (tmp_path / "run.jsonl").read_text()


def test_a_job_that_was_never_accepted_is_not_counted(cloud, monkeypatch):
    def refuse(*_):
        raise PermissionError("no credit")

    monkeypatch.setattr(cloud, "accept", refuse)
    with pytest.raises(bpsp.DeviceFailureError, match="no credit") as caught:
        bpsp.solve(LINE, training(cloud), seed=0)
    assert caught.value.usage == bpsp.Usage()


def test_what_cannot_run_is_refused_before_training(cloud):
    steps, settings = [], cloud.settings()
    with pytest.raises(bpsp.InputError, match="needs shots"):
        bpsp.solve(LINE, bpsp.XQAOA(callback=steps.append, **settings))
    if settings["device"] != "ionq.qpu":  # Its plugin does not know the width.
        wide = bpsp.Instance.random(cloud.width + 1, seed=0)
        with pytest.raises(bpsp.InputError, match=str(cloud.width)):
            bpsp.solve(wide, bpsp.XQAOA(callback=steps.append, shots=10, **settings))
    assert not steps
    assert not cloud.jobs
