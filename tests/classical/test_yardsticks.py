import sys

import pytest
from hypothesis import given, settings

import pl_bpsp as bpsp
from pl_bpsp.classical.brute_force import ground_state
from tests.support import PAPER, instances, optimum


@settings(max_examples=40)
@given(instances(11))
def test_exact_and_brute_force_find_the_optimum(instance):
    result = bpsp.solve(instance, bpsp.Exact(), seed=0)
    assert result.swaps == result.lower_bound == optimum(instance)
    assert result.proven_optimal
    assert instance.swaps(ground_state(instance.ising())) == result.swaps


@pytest.mark.parametrize("seconds", [1e-6, 0.5])
def test_a_time_limit_gives_a_colouring_and_an_honest_bound(seconds):
    instance = bpsp.Instance.random(600, seed=0)
    result = bpsp.solve(instance, bpsp.Exact(time_limit=seconds), seed=0)
    annealed = bpsp.solve(instance, bpsp.SimulatedAnnealing(), seed=0)
    assert result.proven_optimal is False
    assert 0 <= result.lower_bound < annealed.swaps
    assert result.swaps <= bpsp.solve(instance, bpsp.RecursiveStarGreedy()).swaps


def test_simulated_annealing_keeps_its_best_restart():
    result = bpsp.solve(bpsp.Instance.random(1000, 0), bpsp.SimulatedAnnealing(restarts=4), seed=0)
    assert result.swaps == result.restart_swaps.min() < result.restart_swaps.max()
    assert result.ratio < 0.29


def test_a_missing_sampler_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "dwave.samplers", None)
    with pytest.raises(ImportError, match="pip install dwave-samplers"):
        bpsp.solve(PAPER, bpsp.SimulatedAnnealing())
