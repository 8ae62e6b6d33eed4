"""A damaged file of a model gives a model or our own error, and never a crash or a hang."""

from contextlib import suppress

import numpy as np
import pytest

import pl_bpsp as bpsp
from pl_bpsp.cli import main
from tests.mutations import list_mutations
from tests.support import MODELS, run_python

SAMPLES = {
    "gset.txt": "4 3\n1 2 1\n2 3 -0.5\n3 4 2\n",
    "pairs.txt": "4 3\n1 2\n2 3\n3 4\n",
    "export.txt": bpsp.to_maxcut(MODELS["a hub"]),
    "paulis.txt": "IIZZ, 0.5\nIZIZ, -1\nZIII, (2+0j)\n",
    "a.qs": "# ObjectiveOffset 1.5\n2 2\n1 1 3\n1 2 -1\n",
    "a.qubo": "c note\np qubo 0 3 1 1\n0 0 -1\n0 2 4\n",
    "a.coo": "# vartype=SPIN\n0 0 1\n0 1 2.5\n",
    "a.col": "p edge 3 2\nn 1 4\ne 1 2\ne 2 3\n",
    "sparse.mtx": "%%MatrixMarket matrix coordinate integer symmetric\n% x\n3 3 2\n2 1 1\n3 2 4\n",
    "dense.mtx": "%%MatrixMarket matrix array real general\n2 2\n0\n1.5\n1.5\n0\n",
    "a.edges": '# u v w\nC# "a b" 2\nx y 1e3 # note\n',
    "a.edgelist": "A B {'cost': 1, 'of': {'x': [1]}}\nB C {'cost': np.float64(2.5)}\n",
    "header.csv": 'Roads\nfrom,to,toll,note\nA,B,"1,000",x\nB,C,2,\n',
    "bare.csv": "A;B;1,5\nB;C;2\nC;D;3\n",
    "records.json": '[{"source": 1, "target": 2, "w": 0.5}, {"source": 2, "target": 3, "w": 1}]',
    "dimod.json": bpsp.to_dimod_json(MODELS["no fields"]),
}


@pytest.mark.filterwarnings("error", "ignore::pl_bpsp.BPSPWarning")
@pytest.mark.parametrize("name", SAMPLES)
def test_a_mutated_file_gives_a_sound_model_or_our_error(name, tmp_path):
    path = tmp_path / name
    path.write_text(SAMPLES[name])
    assert len(bpsp.read_model(path).edges)
    for number, data in enumerate(list_mutations(path.read_bytes(), 150, name.endswith("json"))):
        path.write_bytes(data)
        options = [{}, {}, {"format": "qubo"}, {"weight_column": 3}][number // 2 % 4]
        with suppress(bpsp.InputError):
            model = bpsp.read_model(path, **options)
            assert np.isfinite(model.energy(np.ones(model.n_spins)))
        if number % 5 == 0:
            assert main(["check", str(path)]) in (0, 2)


def test_very_long_rows_are_settled_in_linear_time(tmp_path):
    """A pattern of quadratic time would need hours for these, and so meet the test's time limit."""
    code = f"""
import warnings, pl_bpsp as bpsp
from pathlib import Path
warnings.simplefilter("ignore")
for filler in ["{{", " ", "'\\\\", "'weight': ", "#", ", ", ";", "1", "Z", '"']:
    for name, start in [("a.edges", "A B 1\\nB C {{"), ("a.csv", "u,v\\nA,"), ("a", "2 1\\n1 ")]:
        path = Path({str(tmp_path)!r}, name)
        path.write_text(start + filler * (10**6 // len(filler)) + "x}} y\\n")
        try:
            print(bpsp.read_model(path).n_spins)
        except bpsp.InputError as error:
            print(len(str(error)))
"""
    assert max(map(int, run_python(code).split())) < 1000
