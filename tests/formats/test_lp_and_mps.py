"""The dialects of LP and MPS, what is refused and where, and damaged files."""

import itertools
import re
import tracemalloc
import warnings
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpusearch
from gpusearch import GpusearchWarning, InfeasibleError, InputError
from gpusearch.formats import lp
from tests.support import examples

LP = """\\ A model
Maximize
 gain: 6 p + 5 q + 2 n - [ 6 p * q + 2 n ^ 2 ] / 2 + 10
Subject To
 room: 3 p + 2 q + n <= 6
 some: p + q >= 1
Bounds
 -1 <= n <= 4
Binary
 p q
General
 n
End
"""
MPS = """* A model
NAME m
OBJSENSE
 MAX
ROWS
 N gain
 L room
 G some
COLUMNS
 M 'MARKER' 'INTORG'
 p gain 6 room 3
 p some 1
 q gain 5 room 2
 q some 1
 n gain 2 room 1
 M 'MARKER' 'INTEND'
RHS
 B room 6 some 1
 B gain -10
BOUNDS
 LO D n -1
 UP D n 4
QUADOBJ
 p q -3
 n n -2
ENDATA
"""
VALUES = {
    (p, q, n): 6 * p + 5 * q + 2 * n - 3 * p * q - n * n + 10
    for p, q, n in itertools.product((0, 1), (0, 1), range(-1, 5))
    if 3 * p + 2 * q + n <= 6 and p + q >= 1
}


@pytest.fixture
def read(tmp_path):
    def read(text, changes=None):
        for old, new in (changes or {}).items():
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "model").write_text(text)
        return gpusearch.read(tmp_path / "model")

    return read


def all_values(model):
    result = gpusearch.solve(model, "qubo", solutions=100)
    assert result.maximizes
    return dict(zip(map(tuple, result.solutions.tolist()), result.values, strict=True))


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {" p": " x[north,-1]", " q": " x[a:b][2]"},
        {" p": " inflow", " q": " nanny", " n ": " e1 ", " n\n": " e1\n"},
        {" p": " größe#1;", " q": " q_{0,0}%"},
        {"room:": "max:", "some:": "bin :"},
        {"room:": "1st:", "some:": "1st:", "gain:": ""},
        {"Maximize\n": "MAX", "Subject To\n": "st.", "Binary\n": "bin", "General\n": "Integers"},
        {"Subject To": "such that \\ rows", "Binary": "Semis\nBinary\n p\nSOS\nBinaries"},
        {" some:": "Lazy Constraints 2\n some:", "Bounds": "User Cuts\n cut: p + q <= 2\nBounds"},
        {"3 p + 2 q + n <= 6": "+3\np\n+2q+n+0x1-0x1\n=<\n+6", "p + q >=": "p + - - q >"},
        {"3 p + 2 q + n <= 6\n": "2 p + 1 + 2 q + n + p < 7"},
        {"- [ 6 p * q + 2 n ^ 2 ] / 2": "+ [-4 p*q - 2 n*n]/2 + [ -2 q * p ] / 2.0"},
        {"-1 <= n <= 4": "n free\n 4 >= n\n n >= -1\n -inf <= p <= 1e30"},
        {"+ 10": "+ 5 one", "Bounds": "Bounds\n one = 2"},
        {"+ 10": "+ 30 third", "Bounds": " own: 3 third = 1\n also: third + p <= 9\nBounds"},
        {"p + q >= 1": "p + q - 2 range = 3", "Bounds": "Bounds\n -1 <= range <= 0"},
        {"6 p + 5 q + 2 n -": "0 p + 0 q + z -", "Bounds": " is: 2 z - 12 p - 10 q - 4 n = 0\nBounds\n z free"},
    ],
)
def test_lp_dialects_mean_the_same(read, changes):
    assert all_values(read(LP, changes)) == VALUES


def test_long_sums_are_read_in_pieces(read, monkeypatch):
    monkeypatch.setattr(lp, "PIECE", 3)
    monkeypatch.setattr(lp, "BATCH", 1)
    assert all_values(read(LP, {"6 p + 5": "6e+0 p + - -5"})) == VALUES


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"OBJSENSE\n MAX\n": "", "* A model": "*SENSE:Maximize"},
        {"OBJSENSE\n MAX": "OBJSENSE MAXIMIZE", " B ": " ", " D ": " "},
        {"QUADOBJ\n p q -3": "QMATRIX\n p q -3\n q p -3"},
        {" G some": " N spare\n E some", "BOUNDS": "RANGES\n R some 1 room 99\nBOUNDS", "q some 1": "q some 1 spare 8"},
        {" G some": " E some", "some 1\n B": "some 2\n B", "BOUNDS": "RANGES\n R some -1\nBOUNDS"},
        {" M 'MARKER' 'INTORG'\n": "", " LO D n": " BV D p\n BV D q 1\n LI D n", "room 6": "room 0.6D1"},
    ],
)
def test_mps_dialects_mean_the_same(read, changes):
    assert all_values(read(MPS, changes)) == VALUES


def test_fixed_columns_may_have_spaces_in_names(read):
    def line(*fields):
        return " {:2} {:8}  {:8}  {:12}\n".format(*fields, "", "", "")

    rows, columns = (
        line("N", "cost") + line("G", "a row"),
        line("", "a bit", "cost", "3") + line("", "a bit", "a row", "1"),
    )
    side, bound = line("", "B", "a row", "1"), line("BV", "D", "a bit")
    model = read(f"NAME\nROWS\n{rows}COLUMNS\n{columns}RHS\n{side}BOUNDS\n{bound}ENDATA")
    assert gpusearch.solve(model, "qubo").sample == {"a bit": 1}


def test_a_negative_upper_bound_alone_differs_between_the_formats(read):
    with pytest.warns(GpusearchWarning, match="only an upper bound"):
        assert read(MPS, {" LO D n -1\n": "", "n 4": "n -2"}).lowest[2] == -np.inf
    with pytest.raises(InfeasibleError, match="is infeasible"):
        gpusearch.solve(read(LP, {"-1 <= n <= 4": "n <= -2"}), "qubo")


def test_large_integers_keep_every_digit(read):
    model = read(LP, {"6 p + 5": f"{2**60 + 1} p + 5"})
    assert gpusearch.check(model, "qubo", [1, 0, 0]) == 2**60 + 11


def test_a_contradiction_among_constants_is_infeasible(read):
    model = read(LP, {"Bounds": " own: one = 2\nBounds\n one = 1"})
    with pytest.raises(InfeasibleError, match=r"is infeasible.*row own"):
        gpusearch.solve(model, "qubo")
    with pytest.raises(InfeasibleError, match=r"is infeasible.*bounds of one"):
        gpusearch.solve(read(LP, {"Bounds": " own: one = 2\nBounds\n one <= 1"}), "qubo")


@pytest.mark.parametrize(
    ("text", "changes", "message"),
    [
        (LP, {"5 q + 2 n": "5 q n"}, "line 3: expected a term with its sign"),
        (LP, {"5 q + 2 n": "5 q * n"}, "line 3: expected no product outside"),
        (LP, {"] / 2": "]"}, "line 3: expected '/ 2'"),
        (LP, {"] / 2 + 10": "] / 2 q"}, r"line 3: expected \+ or -"),
        (LP, {"^ 2": "^ 3"}, "line 3: expected a term such as"),
        (LP, {"Maximize": "Maximize multi-objectives"}, "line 2: .*several objectives"),
        (LP, {"<= 6": "<= 6 - q"}, "line 5: expected one number"),
        (LP, {" <= 6": ""}, "line 5: the row has no <="),
        (LP, {"p + q >= 1": "1 <= p + q <= 2"}, "line 6: expected one number"),
        (LP, {"p + q >= 1": "p = 1 -> q <= 0"}, "line 6: .*indicator"),
        (LP, {"-1 <= n <= 4": "-1 <= n >= 4"}, "line 8: expected a bound"),
        (LP, {"End": "SOS \\ one\n s: S1:: p:1 q:2\nEnd"}, "line 13: .*section 'SOS'"),
        (LP, {"End": "General Constraints\n g: n = MAX ( p , q )\nEnd"}, "line 13: .*'General Constraints'"),
        (LP, {"End": "End\n n"}, "line 13: more follows End"),
        (LP, {" n": " gen"}, "line 12: 'gen' may be a keyword"),
        (LP, {"General\n n\n": ""}, "line 3: the variable 'n' is continuous"),
        (LP, {"p + q >= 1": "p + s - t = 1"}, "line 6: the variable 's' is continuous"),
        ("/* gain */\nmax: 3x + 2y;\nc1: x + y <= 4;\nint x,y;\n", {}, "lp_solve"),
        (MPS, {" n n -2": " q p -3"}, "line 25: the product is listed twice"),
        (MPS, {"QUADOBJ": "QMATRIX"}, "not symmetric"),
        (MPS, {"QUADOBJ": "QCMATRIX room"}, "line 23: .*'QCMATRIX room'"),
        (MPS, {" UP D": " SC D"}, "line 22: .*semi-continuous"),
        (MPS, {"p some": "p other"}, "line 12: no row has the name 'other'"),
        (MPS, {"p some": "p room"}, "'p' is listed twice"),
        (MPS, {"room 6": "room nan"}, "line 18: expected a number"),
        (MPS, {" B gain": " C gain"}, "line 19: RHS has a second set"),
        (MPS, {" M 'MARKER' 'INTORG'\n": ""}, "line 10: the variable 'p' is continuous"),
    ],
)
def test_refusals_name_their_cause_and_line(read, text, changes, message):
    with pytest.raises(InputError, match=message):
        read(text, changes)


@pytest.mark.parametrize(("text", "format"), [(LP, "lp"), (MPS, "mps")])
def test_every_truncation_is_refused(tmp_path, text, format):
    for length in range(len(text) - 1):
        (tmp_path / "model").write_text(text[:length])
        with pytest.raises(InputError):
            gpusearch.read(tmp_path / "model", format)


WORDS = [
    *sorted(set(re.findall(r"\S+", LP + MPS))),
    *[
        "\n",
        " ",
        "",
        "\\",
        "=",
        "free",
        "inf",
        "-inf",
        "1e400",
        "1e-400",
        "1e300",
        "9" * 30,
        "0",
        "0.1",
        "z",
        "é",
        "\x0c",
    ],
    *["RANGES", "QMATRIX", "FR", "FX", "MI", "BV", "E", "[" * 5000, "+" * 5000, "x[" * 5000, "\n" * 5000],
]


@examples(3000)
@given(st.sampled_from(["lp", "mps"]), st.integers(0, 2**32), st.booleans())
def test_a_damaged_file_gives_a_model_or_an_input_error(tmp_path_factory, format, seed, is_detected):
    rng, path = np.random.default_rng(seed), tmp_path_factory.getbasetemp() / "damaged"
    words = re.findall(r"\S+|\s", LP if format == "lp" else MPS)
    for place in rng.integers(len(words), size=rng.integers(1, 4)):
        words[place] = words[place] * rng.integers(2) + WORDS[rng.integers(len(WORDS))]
    path.write_text("".join(words))
    tracemalloc.start()
    try:
        with warnings.catch_warnings(action="error"), suppress(InputError, InfeasibleError):
            warnings.simplefilter("ignore", GpusearchWarning)
            model = gpusearch.read(path, None if is_detected else format)
            assert tracemalloc.get_traced_memory()[1] < 2**25
            tracemalloc.stop()
            result = gpusearch.solve(model, "qubo", rounds=0, threads=1)
            assert gpusearch.check(model, "qubo", result.solution) == result.value
    finally:
        tracemalloc.stop()
