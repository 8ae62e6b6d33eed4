"""What was released keeps working. The files in stored/ were written by the releases themselves."""

import json
import shutil
from pathlib import Path

import dask
import pytest

import pl_bpsp as bpsp
from pl_bpsp.sweeps.entries import make_entries
from tests.interface import command_flags, python_names
from tests.own_methods import Wrapped, list_released

STORED = Path(__file__).parent / "stored"
RELEASES = [json.loads(path.read_text()) for path in sorted(STORED.glob("interface-*.json"))]
every_release = pytest.mark.parametrize("release", RELEASES)

STORED_SWEEPS = {
    "resumable-1.jsonl": "red-first,greedy,recursive-greedy,recursive-star-greedy,exact,"
    "simulated-annealing,rqaoa,qaoa:depth=2,xqaoa:training=annealed,"
    "xqaoa:training=annealed:steps=50,xqaoa:training=annealed:mixer=xy:restarts=16,"
    "xqaoa:freeze=gamma:field=1.4,0,xqaoa:training=lbfgs:restarts=2,"
    "qaoa:training=spsa:steps=2,qaoa:training=parameter-shift:steps=1",
    "resumable-2.jsonl": "xqaoa,xqaoa:steps=50,xqaoa:restarts=16,xqaoa:mixer=x,xqaoa:freeze=gamma,"
    "xqaoa:depth=2:steps=2,xqaoa:depth=2:steps=2:approximation=tree:restarts=1,"
    "xqaoa:device=lightning.qubit:shots=10:training=spsa:steps=2,qaoa:device=none:shots=none,"
    "qaoa:shot-budget=2000,rqaoa:cutoff=4:device=lightning.qubit:shots=20,goemans-williamson",
}


def is_private(parameter):
    return parameter.startswith("_") and parameter != "_"


def positional(parameters):
    return [name for name, (kind, _) in parameters.items() if kind == "POSITIONAL_OR_KEYWORD"]


@every_release
def test_every_released_call_still_binds_in_the_same_way(release):
    today = python_names()
    assert set(release["names"]) <= set(today)
    for name, old in release["names"].items():
        if old is None:
            continue
        new, old = today[name], {key: old[key] for key in old if not is_private(key)}
        assert {key: new.get(key) for key in old} == old, name
        assert positional(new)[: len(positional(old))] == positional(old), name
        for kind, default in (new[key] for key in set(new) - set(old)):
            assert default is not None or kind.startswith("VAR_"), name


def test_no_public_signature_shows_a_private_parameter():
    signatures = {name: listed for name, listed in python_names().items() if listed}
    assert [name for name, listed in signatures.items() if any(map(is_private, listed))] == []


@every_release
def test_every_released_flag_still_takes_its_choices(release):
    today = command_flags()
    for flag, choices in release["flags"].items():
        assert set(choices) <= set(today[flag]), flag


@pytest.mark.parametrize(("name", "tasks"), [("resumable-1.jsonl", 15), ("resumable-2.jsonl", 12)])
def test_a_stored_sweep_resumes_without_running_a_task(cli, name, tasks):
    shutil.copy(STORED / name, "runs.jsonl")
    flags = "--sizes 6 --instances 1 --out runs.jsonl --methods"
    status, _, messages = cli("sweep", *flags.split(), STORED_SWEEPS[name])
    assert (status, len(bpsp.read_sweep("runs.jsonl"))) == (0, tasks)
    assert f"0 tasks ran, {tasks} were already" in messages


def test_a_stored_sweep_of_a_users_own_methods_resumes_and_says_what_it_cannot_know(tmp_path):
    log = shutil.copy(STORED / "resumable-3.jsonl", tmp_path)
    with pytest.warns(bpsp.BPSPWarning) as caught:
        summary = bpsp.sweep(list_released(), log, sizes=[6], instances=1)
    assert summary == bpsp.SweepSummary(ran=0, skipped=10, failures=())
    doubts = ["took for secrets" in str(warning.message) for warning in caught]
    assert doubts == [True, False, True]


@pytest.mark.skipif(dask.__version__ != "2026.11.0", reason="the digest is Dask's, and may change")
def test_the_default_inside_a_users_method_keeps_its_released_digest():
    assert make_entries([Wrapped()])[0].digest == "bfec64c069814b0d2a0a9fe5"


def test_an_assignment_is_written_as_it_was_released(tmp_path):
    model = bpsp.IsingModel.from_terms(3, [(0, 1), (1, 2)], [1, -2], fields=[0.5, 0, 0])
    bpsp.write_plan(bpsp.solve(model, bpsp.Exact(), seed=0), tmp_path / "a.json")
    assert (tmp_path / "a.json").read_text() == (STORED / "assignment-1.json").read_text()


def test_a_report_never_pools_the_old_default_with_the_new(cli):
    shutil.copy(STORED / "resumable-1.jsonl", "runs.jsonl")
    flags = "--sizes 6 --instances 2 --methods xqaoa,xqaoa:training=annealed --out runs.jsonl"
    assert "ask for xqaoa:training=annealed" in cli("sweep", *flags.split())[2]
    table = cli("report", "runs.jsonl", "--csv")[1]
    assert "xqaoa training=annealed,6,2," in table
    assert "xqaoa training=mean-field,6,2," in table
    assert "xqaoa training=annealed steps=50,6,1," in table
