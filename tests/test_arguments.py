"""Every public function answers a senseless argument with our own error."""

import inspect
from pathlib import Path

import jax
import numpy as np
import pytest

import pl_bpsp as bpsp
from tests.support import PAPER, flat

ANGLES = bpsp.random_angles(PAPER, seed=0)
FUNCTIONS = {name: getattr(bpsp, name) for name in bpsp.__all__}
FUNCTIONS = {name: value for name, value in FUNCTIONS.items() if inspect.isfunction(value)}
FUNCTIONS |= {
    "FlatView": bpsp.FlatView,
    "Instance.random": bpsp.Instance.random,
    "Result.load": bpsp.Result.load,
    **{name: getattr(bpsp, name) for name in ("XQAOA", "QAOA", "RQAOA", "MeanField", "SPSA")},
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_senseless_argument_is_refused(name, cli):
    result = bpsp.solve(PAPER, bpsp.XQAOA(device="lightning.qubit", shots=5), seed=0)
    bpsp.write_plan(result, "plan.csv")
    sound = {"instance": PAPER, "problem": PAPER, "angles": ANGLES, "start": ANGLES, "depth": 1}
    sound |= {"result": result, "method": bpsp.Greedy(), "methods": [bpsp.Greedy()], "n_models": 3}
    sound |= {"path": "plan.csv", "out": "log.jsonl", "items": [ANGLES], "function": len}
    sound |= {"samples": result.samples, "processor": bpsp.Processor(PAPER.n_models)}
    sound |= {"device": "default.qubit"}
    if name.startswith(("qaoa", "infinite")):
        sound["angles"] = bpsp.Angles([0.1], [0.2])
    parameters = inspect.signature(FUNCTIONS[name]).parameters
    required = {key: sound[key] for key, p in parameters.items() if p.default is p.empty}
    for parameter in parameters:
        with pytest.raises(bpsp.InputError):
            FUNCTIONS[name](**required | {parameter: 1j})
    assert [path.name for path in Path().iterdir()] == ["plan.csv"]


DRAWS = {
    "solve": lambda seed: bpsp.solve(bpsp.Instance.random(300, 0), seed=seed).spins,
    "line": lambda seed: bpsp.Instance.random(30, seed).models,
    "angles": lambda seed: bpsp.random_angles(PAPER, seed=seed),
    "qnode": lambda seed: bpsp.xqaoa_qnode(PAPER, shots=999, seed=seed)(ANGLES),
}


@pytest.mark.parametrize("draw", DRAWS.values(), ids=DRAWS)
def test_keys_and_generators_are_seeds_and_negative_numbers_are_not(draw):
    for kind in (jax.random.key, jax.random.PRNGKey, np.random.default_rng, np.int64):
        first, again, other = (flat(draw(kind(seed))).tolist() for seed in (1, 1, 2))
        assert first == again != other
    with pytest.raises(bpsp.InputError, match="seed must be"):
        draw(-1)


def test_a_line_that_is_not_solved_yet_cannot_be_painted():
    with pytest.raises(bpsp.InputError, match=r"solve\(instance\)"):
        bpsp.plot_line(PAPER)
