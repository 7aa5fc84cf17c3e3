"""LP and QPLIB files."""

import json

import dimod
import pytest
from hypothesis import given

import gpusearch
from gpusearch import InputError
from tests.problems.test_constraints import small_models

LP = """\\ a comment
Maximize
 profit: 3 x + 2 y - n + [ 4 x * y - 2 n ^ 2 ] / 2 + 10
Subject To
 room: x + 2 y + n <= 4
 need: n - x >= -3
Bounds
 -3 <= n <= 5
Binary
 x y
General
 n
End
"""
QPLIB = """example
QGL
maximize
3 # variables
2 # constraints
2 # terms of Q
2 1 4
3 3 -2
0 # default of the linear terms
3
1 3
2 2
3 -1
10 # constant
5 # terms of the constraints
1 1 1
1 2 2
1 3 1
2 1 -1
2 3 1
1E+30 # infinity
-1E+30
1
2 -3
1E+30
1
1 4
0 # lower bounds
1
3 -3
1 # upper bounds
1
3 5
1 # all are integers
0
0 # starting values
0
0 # multipliers
0
0
0
3 # names
1 x
2 y
3 n
2
1 room
2 need
"""


@pytest.mark.parametrize("text", [LP, QPLIB, LP.replace("\n", "\r\n")])
def test_a_file_is_solved_checked_and_described(cli, tmp_path, text):
    (model := tmp_path / "model").write_text(text)
    printed = json.loads(cli("qubo", model, "--json", "--output", tmp_path / "x")[1])
    assert (printed["value"], printed["stop_reason"], printed["names"]) == (17, "optimal", ["x", "y", "n"])
    assert gpusearch.check(model, "qubo", tmp_path / "x") == 17
    (tmp_path / "x").write_text("n 3\nx 1\ny 1\n")
    status, *said = cli("check", "qubo", model, tmp_path / "x")
    assert status == 1 and "row room is 6, over its limit of 4" in "".join(said)
    assert "0 equalities and 2 inequalities, with 5 terms; 1 integer" in cli("info", model)[1]


@given(case=small_models())
def test_what_dimod_writes_reads_back(tmp_path_factory, case):
    model, values = case
    model = model.relabel_variables({v: f"v{v}" for v in model.variables}, inplace=False)
    if all(model.vartype(v) is not dimod.SPIN for v in model.variables):
        model.relabel_constraints({label: f"c{i}" for i, label in enumerate(model.constraints)})
        (path := tmp_path_factory.mktemp("lp") / "model").write_text(dimod.lp.dumps(model))
        for x, value in [*values.items()][:5]:
            assert gpusearch.check(path, "qubo", dict(zip(model.variables, x, strict=True))) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LP.replace("General\n n\n", ""), "'n' is continuous"),
        (LP.replace("n - x", "[ n * x ]"), "'need' is quadratic"),
        (LP.replace("End\n", ""), "truncated"),
        (LP.replace("End", "SOS\n s1: S1:: x:1 y:2\nEnd"), "section 'SOS'"),
        (LP.replace("<= 4", "<= <="), "line 5: expected one number"),
        (QPLIB.replace("QGL", "QGQ"), "quadratic constraints"),
        (QPLIB.replace("1 # all", "0 # all"), "'x' is continuous"),
        (QPLIB.replace("2 3 1\n", "2 4 1\n"), "line 20.*index 4"),
        (QPLIB[:150], "ends before|expected"),
    ],
)
def test_what_is_not_read_is_named(tmp_path, text, message):
    (tmp_path / "model").write_text(text)
    with pytest.raises(InputError, match=message):
        gpusearch.read(tmp_path / "model")
