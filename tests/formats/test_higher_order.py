"""CNF, WCNF and files of terms."""

import json
import warnings
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpusearch
from gpusearch import GpusearchWarning, InputError
from gpusearch.formats.inputs import as_polynomial
from gpusearch.formats.reading import Reading
from tests.support import examples

CNF = "c a formula\np cnf 4 3\n1 -2 3 0\n-1 4 0\n2 0\n"
WCNF = "p wcnf 3 3 10\n10 1 2 0\n3 -1 0\n4 -2 3 0\n"
SPINS = "# vartype=SPIN\n0 1 2 -1\n1 2 5 2.5\n5 1\n7\n"


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    def write(content):
        path = tmp_path_factory.getbasetemp() / "higher-order"
        path.write_text(content)
        return path

    return write


def clauses_of(model):
    terms = model.terms
    literals = np.split((terms.variables + 1) * np.where(terms.is_negated, -1, 1), terms.offsets[1:-1])
    weights = ["h" if hard else weight for hard, weight in zip(terms.is_hard, terms.coefficients.tolist(), strict=True)]
    return [(weight, own.tolist()) for weight, own in zip(weights, literals, strict=True)]


literals = st.lists(st.integers(-9, 9).filter(bool), max_size=5)
weights = st.sampled_from(["h", 0, 1, 7, 2**62 + 1])


@examples(100)
@given(
    st.lists(st.tuples(weights, literals), min_size=1, max_size=9),
    st.sampled_from(["cnf", "wcnf", "2022"]),
    st.randoms(),
)
def test_clauses_are_read_however_they_are_laid_out(written, clauses, form, random):
    clauses = [(1 if form == "cnf" else weight, own) for weight, own in clauses]
    text = "c 1 2 0\n" + {"cnf": f"p cnf 9 {len(clauses)}\n", "wcnf": f"p wcnf 9 {len(clauses)} {2**64 - 1}\n"}.get(
        form, ""
    )
    for weight, own in clauses:
        fields = [2**64 - 1 if (form, weight) == ("wcnf", "h") else weight] * (form != "cnf") + own
        gaps = [" ", "\t", "  "] + ["\n", "\nc 5 0\n"] * (form != "2022")
        text += "".join(f"{field}{random.choice(gaps)}" for field in fields) + "0\n"
    text += random.choice(["", "\n", "%\n0\n\n"] if form == "cnf" else [""])
    assert clauses_of(as_polynomial(written(text), Reading())) == clauses


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CNF.replace("2 0\n", ""), "line 2: the header promises 3 entries but 2 follow"),
        (CNF[:-9], "line 4: the last clause lacks its closing 0"),
        (CNF.replace("4 0", "5 0"), "line 4: 5 is no variable from 1 to 4"),
        (CNF.replace("-1 4", "-1 x4"), "line 4: expected a number, but found 'x4'"),
        (CNF.replace("-1 4", "-1-4"), "line 4: expected a number"),
        (CNF.replace("-1 4", "- 4"), "line 4: expected a number"),
        (CNF.replace("-1 4", "1.5 4"), "line 4: 1.5 is no variable"),
        (CNF + "p cnf 4 1\n", "line 6: expected a number, but found 'p'"),
        ("p cnf 4\n", "expected 'p cnf VARIABLES CLAUSES'"),
        ("p cnf 4 900000000\n1 0\n", "line 1: 900,000,000 terms is outside the limit"),
        (WCNF.replace("3 -1", "-3 -1"), "line 3: a clause's weight may not be negative"),
        ("h 1 0\nh 2\nh 3 0\n", "line 3: an 'h' stands within a clause"),
        ("0 1 2 -1\n1 2 3 1\n", "whether they are bits or spins"),
        (SPINS + "3 3 1\n", "line 6: a spin times itself"),
        (SPINS + "3 -4 5 1\n", "line 6: a variable's number may not be negative"),
        (SPINS + "3 4 x 1\n", "line 6: a variable must be a whole number"),
        (SPINS.replace("SPIN", "INTEGER"), "vartype"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(written, content, cause):
    with pytest.raises(InputError, match=cause):
        as_polynomial(written(content), Reading())


@examples(200)
@given(
    st.sampled_from([CNF, WCNF, SPINS, "h 1 -2 0\n4 2 0\n"]),
    st.lists(st.tuples(st.integers(0, 50), st.sampled_from([*"0-9 \nhcp%.e", "", "9" * 30]))),
)
def test_a_damaged_file_is_read_or_refused_but_never_crashes(written, content, changes):
    for place, new in changes:
        content = content[:place] + new + content[place + 1 :]
    with warnings.catch_warnings(action="ignore", category=GpusearchWarning), suppress(InputError):
        model = as_polynomial(written(content), Reading())
        with suppress(gpusearch.InfeasibleError):
            assert np.isfinite(float(gpusearch.check(model, "hubo", np.ones(model.n, int))))


def test_a_file_of_terms_says_what_its_variables_are_or_the_user_does(cli, written):
    result = json.loads(cli("hubo", written(SPINS), "--json")[1])
    assert result["value"] == 2.5 and result["sample"]["5"] == -1 and result["names"] == [0, 1, 2, 5]
    bare = written(SPINS.partition("\n")[2])
    assert [gpusearch.solve(bare, "hubo", format=kind).value for kind in ("spins", "bits")] == [2.5, 6]
    with pytest.raises(InputError, match="says that it has spins"):
        gpusearch.solve(written(SPINS), "hubo", format="bits")


@examples(60)
@given(
    st.lists(
        st.tuples(st.lists(st.integers(0, 9), max_size=5, unique=True), st.sampled_from([1, -2.5, 1e-3, 2**60 + 1])),
        min_size=1,
    )
)
def test_plain_terms_are_read_as_terms_with_semicolons_are(written, terms):
    rows = [[1, 2, 3, 1], *([*variables, value] for variables, value in terms)] + [[4, 5, 6, 1]] * len(terms)
    models = []
    for separator in " ;":
        text = "".join(separator.join(map(str, row)) + ("0" if row[-1] == 1e-3 else "") + "\n" for row in rows)
        with warnings.catch_warnings(action="ignore", category=GpusearchWarning):
            models.append(as_polynomial(written(text), Reading("spins")))
    np.testing.assert_equal(*(tuple(model.terms) for model in models))
    assert models[0].terms.lengths.tolist() == [len(row) - 1 for row in rows]


def test_a_first_row_of_sizes_is_no_term_and_late_long_terms_are_seen(written):
    with pytest.warns(GpusearchWarning, match="numbers of variables and terms"):
        assert gpusearch.solve(written("4 2\n1 2 3 -1\n2 3 4 -1\n"), "hubo", format="bits").value == -2
    assert (
        gpusearch.solve(written("# vartype=BINARY\n" + "0 1 1\n" * 30_000 + "1 2 3 -5\n"), "hubo", rounds=0).value == -5
    )


@pytest.mark.parametrize("command", ["maxcut", "qubo", "clique"])
@pytest.mark.parametrize("content", [CNF, WCNF, SPINS, "3 1 -2 0\nh 2 3 0\n", "0 1 2 -1\n1 2 3 1\n0 2 4 -1\n"])
def test_another_command_points_to_hubo(cli, written, command, content):
    status, _, error = cli(command, written(content))
    assert status == 2 and "for the problem hubo" in error


def test_the_commands_describe_solve_check_and_report_a_formula(cli, written, tmp_path):
    path, solution, run = written(WCNF), tmp_path / "solution", tmp_path / "run.h5"
    facts = json.loads(cli("info", path, "--json")[1])
    assert (facts["format"], facts["n"], facts["m"], facts["hard"]) == ("wcnf", 3, 3, 1)
    assert cli("hubo", path, "--output", solution, "--checkpoint", run)[1].split()[:2] == ["hubo", "0"]
    assert cli("check", "hubo", path, solution)[:2] == (0, "feasible: hubo 0\n")
    assert json.loads(cli("info", run, "--json")[1])["fingerprint"] == facts["fingerprint"]
    assert cli("report", run, "--output", tmp_path / "page.html")[0] == 0
    solution.write_text("0\n0\n1\n")
    assert cli("check", "hubo", path, solution)[:2] == (1, "infeasible: the hard clause(s) 1 do not hold\n")
