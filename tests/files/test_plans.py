import csv
import json
import os

import openpyxl
import pytest

import pl_bpsp as bpsp
from tests.support import PAPER

ORDERS = """\
order;model;colour;price;code
1;=1+1;@home;-5;007
2;-A;+x;2.5;008
3;=1+1;c;3;009
4;-A;d;4;010
"""


@pytest.fixture
def written(tmp_path):
    source = tmp_path / "orders.csv"
    source.write_text(ORDERS)
    result = bpsp.solve(bpsp.read_instance(source), bpsp.Greedy())

    def write(name):
        bpsp.write_plan(result, tmp_path / name, colours=("=white", "black"), table=source)
        return tmp_path / name

    return write


def test_csv_keeps_other_columns_and_defuses_formulas(written):
    with written("plan.csv").open(newline="") as file:
        assert list(csv.reader(file))[:4] == [
            ["position", "model", "colour", "swap", "order", "colour (input)", "price", "code"],
            ["1", "'=1+1", "'=white", "0", "1", "'@home", "-5", "007"],
            ["2", "'-A", "'=white", "0", "2", "'+x", "2.5", "008"],
            ["3", "'=1+1", "black", "1", "3", "c", "3", "009"],
        ]


def test_xlsx_has_a_csv_s_cells_as_they_were_typed(written):
    row = openpyxl.load_workbook(written("plan.xlsx")).active[2]
    assert [cell.value for cell in row] == [1, "=1+1", "=white", 0, "1", "@home", "-5", "007"]
    assert "".join(cell.data_type for cell in row) == "nssnssss"


def test_json_has_a_version(written):
    plan = json.loads(written("plan.json").read_text())
    assert (plan["format"], plan["swaps"]) == (1, 1)
    assert [car["swap"] for car in plan["cars"]] == [False, False, True, False]


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx", "json"])
def test_a_plan_reads_back_and_recounts(written, suffix):
    path = written(f"plan.{suffix}")
    assert bpsp.check_plan(path) == 1
    assert bpsp.read_instance(path, None if suffix == "json" else "model").labels == ("=1+1", "-A")


def test_the_input_is_never_overwritten(written, tmp_path):
    (tmp_path / "link.csv").symlink_to(tmp_path / "orders.csv")
    for name in ("orders.csv", "link.csv"):
        with pytest.raises(bpsp.InputError, match="never overwritten"):
            written(name)
    assert (tmp_path / "orders.csv").read_text() == ORDERS


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "plan.csv").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(bpsp.InputError, match="No space left"):
        bpsp.write_plan(bpsp.solve(PAPER, bpsp.Greedy()), tmp_path / "plan.csv")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("colours", "message"),
    [
        ("w W b b w w", "twice in one colour: 'A'$"),
        ("w b g b w b", "line 4 brings a third"),
        ("w - b b w b", "line 3 has no colour"),
    ],
)
def test_a_wrong_plan_is_explained(tmp_path, colours, message):
    rows = [
        f"{model},{colour.strip('-')}\n"
        for model, colour in zip("AABCBC", colours.split(), strict=True)
    ]
    (tmp_path / "plan.csv").write_text("Model,Color\n" + "".join(rows))
    with pytest.raises(bpsp.InputError, match=message):
        bpsp.check_plan(tmp_path / "plan.csv")
