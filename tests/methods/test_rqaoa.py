import numpy as np
import pytest

import pl_bpsp as bpsp
from pl_bpsp.analytic.one_layer.formula import ModelFormula
from pl_bpsp.ansatz.angles import QAOA_ANSATZ
from pl_bpsp.kernels.one_layer.counted_qaoa import CountedLevelOne
from tests.support import assert_close, optimum, random_model


def test_each_elimination_takes_the_strongest_correlation_of_its_reduced_graph():
    instance = bpsp.Instance.random(80, seed=0)
    result, model, heaviest = bpsp.solve(instance, bpsp.RQAOA(cutoff=1)), instance.ising(), 0
    for (kept, removed), sign, correlation, angles in result.eliminations:
        zz = ModelFormula.of(model).on_edges(QAOA_ANSATZ.gates(model, angles).layer(0))
        assert_close(zz[model.edges.tolist().index([kept, removed])], correlation)
        assert_close(np.abs(zz).max(), sign * correlation, 1e-9)
        assert result.spins[removed] == sign * result.spins[kept]
        model = model.merged(kept, removed, sign)
        heaviest = max(heaviest, np.abs(model.weights).max(initial=0))
    assert heaviest > 2
    assert model.offset == result.swaps


def test_below_the_cutoff_it_is_brute_force():
    instance = bpsp.Instance.random(12, seed=1)
    result = bpsp.solve(instance, bpsp.RQAOA(cutoff=50))
    assert (result.swaps, result.eliminations) == (optimum(instance), ())


def test_it_survives_correlations_that_are_all_zero(monkeypatch):
    monkeypatch.setattr(CountedLevelOne, "correlations", lambda self, _: np.zeros(len(self._edges)))
    result = bpsp.solve(bpsp.Instance.random(30, seed=0), bpsp.RQAOA(cutoff=1))
    assert {step.sign for step in result.eliminations} == {1, -1}
    assert result.ratio < 0.8


def test_it_reproduces_the_papers_ratio_at_128_models():
    ratios = [bpsp.solve(bpsp.Instance.random(128, seed), bpsp.RQAOA()).ratio for seed in range(30)]
    assert np.mean(ratios) == pytest.approx(0.322, abs=0.012)


def test_with_fields_a_step_may_fix_a_spin():
    model = rest = random_model(8, 12, fields=1)
    result = bpsp.solve(model, bpsp.RQAOA(cutoff=1))
    on_device = bpsp.solve(model, bpsp.RQAOA(cutoff=1, device="lightning.qubit"))
    assert_close(*([e.correlation for e in r.eliminations] for r in (result, on_device)))
    for (kept, removed), sign, _, _ in result.eliminations:
        assert result.spins[removed] == sign * (1 if kept is None else result.spins[kept])
        rest = rest.merged(kept, removed, sign)
    assert {step.pair[0] is None for step in result.eliminations} == {True, False}
    assert_close(rest.offset - np.abs(rest.fields).sum(), result.energy)
