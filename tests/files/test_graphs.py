import json
from pathlib import Path

import dimod
import numpy as np
import pytest

import pl_bpsp as bpsp
from tests.support import AWKWARD, MODELS, assert_close, every_spin_vector, ground_energy, size_of

TRIANGLE = "# from MQLib\r\n3 3 \r\n1 2 1\r\n\r\n2\t3 0.7  # light\r\n3 1 2e0\r\n"


@pytest.mark.parametrize("export", [bpsp.to_maxcut, bpsp.to_dimod_json])
@pytest.mark.parametrize("name", [*MODELS, *AWKWARD])
def test_what_we_export_comes_back_with_its_energies(name, export, tmp_path):
    problem = (MODELS | AWKWARD)[name]
    model = problem if name in MODELS else problem.ising()
    (tmp_path / "exported").write_text(export(problem))
    spins = every_spin_vector(model.n_spins)
    energies = bpsp.read_model(tmp_path / "exported").energy(spins)
    assert_close(energies, model.energy(spins), 1e-14 * size_of(model))


def test_the_command_solves_checks_stores_and_exports_a_graph(cli):
    Path("G0.txt").write_text(TRIANGLE)
    status, out, _ = cli("solve", "G0.txt", "--save", "r.json", "--plot", "r.png", "--seed", 0)
    assert status == 0
    assert "energy -3 (a cut of 3) for 3 spins" in out
    assert cli("check", "G0.txt")[1] == "valid Ising model: 3 spins, 3 edges, 0 fields\n"
    assert json.loads(cli("solve", "r.json", "--method", "exact", "--json")[1])["energy"] == -3
    assert "qreg q[3];" in cli("export", "r.json", "--format", "qasm")[1]
    status, _, messages = cli("solve", "G0.txt", "--method", "greedy")
    assert (status, "needs a line" in messages) == (2, True)
    with pytest.raises(bpsp.InputError, match="use read_model"):
        bpsp.read_instance("G0.txt")


def test_dimods_own_json_keeps_labels_and_binary_energies(cli):
    bqm = dimod.BQM({"b": 0.5, ("a", 1): -2, 7: 1}, {("b", 7): -3.25}, 1, "BINARY")
    Path("qubo.json").write_text(json.dumps(bqm.to_serializable()))
    model = bpsp.read_model("qubo.json")
    assert set(model.labels) == set(bqm.variables)
    assert ground_energy(model) == dimod.ExactSolver().sample(bqm).first.energy
    cli("solve", "qubo.json", "--method", "exact", "--save", "r.json")
    result = bpsp.Result.load("r.json")
    bits = dict(zip(result.instance.labels, (1 + result.spins) // 2, strict=True))
    assert bqm.energy(bits) == result.energy == ground_energy(model)


def test_a_line_that_looks_like_an_edge_list_stays_a_line(cli):
    Path("both.txt").write_text("3 2\n1 2 4\n1 3 4\n")
    _, out, messages = cli("check", "both.txt")
    assert "valid instance: 4 models" in out
    assert "if it is an edge list" in messages
    assert bpsp.read_model("both.txt").n_spins == 3
    Path("both.txt").write_text("3 2\n1 2 4\n1 3 4\n# energy = 0 - cut weight\n")
    assert "valid Ising model" in cli("check", "both.txt")[1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("3 3\n1 2 1\n2 3 1\n", "announces 3 edges and has 2"),
        ("3 2\n0 1 1\n1 2 1\n", "line 2 has the node '0', and nodes run from 1 to 3"),
        ("3 3\n1 2 1\n2 3 1\n\n1 3\n", "line 5 must be two nodes and a weight"),
        ("2 1\n1 2 1,5\n", "line 2 must be"),
        ("2 1\n1 2 1e999\n", "finite"),
        ("99999999999 0\n", "over the limit"),
        ('{"type": "BinaryQuadraticModel"}', "not a whole dimod model: it lacks 'version'"),
        (bpsp.to_dimod_json(MODELS["dense"]).replace('"info"', '"offset": null, "info"'), "None"),
        (bpsp.to_dimod_json(MODELS["dense"]).replace('head": [0', 'head": [99'), "not 99"),
    ],
)
def test_a_damaged_graph_is_refused_with_its_place(text, message, tmp_path):
    (tmp_path / "graph").write_text(text)
    with pytest.raises(bpsp.InputError, match=message):
        bpsp.read_model(tmp_path / "graph")


def test_a_models_circuit_exports_with_its_fields():
    from qiskit import qasm2
    from qiskit.quantum_info import Statevector

    model, angles = MODELS["tiny"], bpsp.random_angles(MODELS["tiny"], seed=0)
    circuit = qasm2.loads(bpsp.to_qasm(model, angles)).remove_final_measurements(inplace=False)
    shares = Statevector(circuit).reverse_qargs().probabilities()
    energy = np.dot(shares, model.energy(every_spin_vector(5)))
    assert_close(energy, bpsp.xqaoa_qnode(model)(angles), 1e-6 * size_of(model))
