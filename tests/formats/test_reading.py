import bz2
import csv
import gzip
import lzma
import re
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpusearch
from gpusearch import GpusearchWarning, InputError
from gpusearch.formats import FORMATS, source, text
from gpusearch.polynomial import Polynomial
from tests.formats.writers import TEXT, dimacs_binary
from tests.support import awkward_graphs, edge_set, mostly_wide, random_graph

SAMPLE = random_graph(12, 0.4, weights=(-2, 1, 0.5, 1000))
CHANGES = {
    "byte-order mark": lambda t: t.encode("utf-8-sig"),
    "UTF-16": lambda t: t.encode("utf-16"),
    "UTF-16 without a mark": lambda t: t.encode("utf-16-be"),
    "code page": lambda t: t.replace("test", "tést").encode("cp1252"),
    "CRLF": lambda t: t.replace("\n", " \r\n").encode(),
    "CR": lambda t: t.replace("\n", "\r").encode(),
    "blank rows": lambda t: ("\n" + t.replace("\n", "\n\n")).encode(),
    "no final line end": lambda t: t.rstrip().encode(),
    "title": lambda t: ("My graph, second try\n" + t).encode(),
    "upper case": lambda t: t.upper().encode(),
    "exponents": lambda t: t.replace("1000.0", "1e3").encode(),
    "typographic minus": lambda t: t.replace("-", "\u2212").encode(),
    "decimal commas": lambda t: re.sub(r"(?<=\d)\.", ",", t.replace(",", ";")).encode(),
    "gzip": lambda t: gzip.compress(t.encode()),
    "bzip2": lambda t: bz2.compress(t.encode()),
    "xz": lambda t: lzma.compress(t.encode()),
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("formats") / "file"

    def read_content(content, *arguments, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return gpusearch.read(path, *arguments, **options)

    return read_content


def by_name(graph):
    return {frozenset((graph.name(u), graph.name(v))): w for (u, v), w in edge_set(graph).items()}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("format", TEXT)
@given(graph=awkward_graphs(1) | awkward_graphs(10**17) | st.just(SAMPLE))
def test_each_format_is_detected_and_round_trips(read, format, graph):
    again = read(TEXT[format](graph))
    assert by_name(again) == by_name(graph)
    assert again.n == graph.n or format in ("edgelist", "csv")


@given(graph=awkward_graphs(signed=False))
def test_binary_dimacs_round_trips_and_may_not_be_cut_short(read, graph):
    assert edge_set(read(dimacs_binary(graph))) == edge_set(graph)
    with pytest.raises(InputError, match="truncated"):
        read(dimacs_binary(graph)[:-1])


@pytest.mark.filterwarnings("ignore::gpusearch.GpusearchWarning")
@pytest.mark.parametrize("format", TEXT)
@pytest.mark.parametrize("change", CHANGES)
def test_a_file_as_people_save_it_gives_the_same_graph(read, format, change):
    assert by_name(read(CHANGES[change](TEXT[format](SAMPLE)))) == by_name(SAMPLE)


@pytest.mark.filterwarnings("ignore::gpusearch.GpusearchWarning")
@pytest.mark.parametrize("format", ["gset", "dimacs", "pace", "metis", "mtx"])
def test_a_truncated_file_is_an_error(read, format):
    rows = TEXT[format](SAMPLE).splitlines(keepends=True)
    for kept in range(4, len(rows)):
        with pytest.raises(InputError, match="truncated"):
            read("".join(rows[:kept]))


OTHERS = [
    b"p qubo 0 3 1 1\n0 0 1\n0 2 -3\n",
    b"1\n3 2\n1 1 4\n1 3 2\n",
    b"3 3\n1 1 4\n2 2 1\n1 3 2\n",
    b"3 2 11\n1 2 5\n2 1 5 3 1\n1 2 1\n",
]
SPLICES = [
    b"",
    b"-",
    b"0",
    b"\n",
    b" ",
    b",",
    b";",
    b'"',
    b"\t",
    b"\0",
    b"\xff",
    b"e999",
    b"9" * 30,
    b"nan",
    b".5",
    "٣²".encode(),
    b"#",
]


@pytest.mark.filterwarnings("ignore::gpusearch.GpusearchWarning")
@pytest.mark.parametrize("examples", mostly_wide([300, 1500], 300))
def test_a_mutated_file_is_read_or_refused_but_never_crashes(read, examples):
    samples = [write(random_graph(5, 0.7)).encode() for write in TEXT.values()] + OTHERS + [dimacs_binary(SAMPLE)]
    edit = st.tuples(st.integers(0, 120), st.integers(0, 9), st.sampled_from(SPLICES))

    @settings(max_examples=examples)
    @given(st.sampled_from(samples), st.lists(edit, min_size=1, max_size=4), st.sampled_from([None] * 6 + [*FORMATS]))
    def mutate_and_read(content, edits, format):
        for position, length, splice in edits:
            start = position % len(content)
            content = content[:start] + splice + content[start + length :] or b" "
        with suppress(InputError):
            graph = read(content, format)
            assert len(graph.neighbors) == graph.offsets[-1] == (0 if isinstance(graph, Polynomial) else 2 * graph.m)

    mutate_and_read()


@pytest.mark.parametrize(
    ("content", "edges", "warning"),
    [
        ("3 3\n1 2 1\n2 2 5\n2 3 1\n", {(0, 1): 1, (1, 2): 1}, "dropped 1 loop"),
        ("3 2\n1 2 1\n1 2 4\n", {(0, 1): 5}, "added up 1 repeated"),
        ("p edge 2 2\ne 1 2\ne 1 2\n", {(0, 1): 1}, "ignored 1 repeated"),
        ("3 3\n1 2 3\n2 1 3\n2 3 1\n", {(0, 1): 3, (1, 2): 1}, "both ways"),
        ("%%MatrixMarket matrix coordinate integer general\n2 2 2\n1 2 1\n2 1 2\n", {(0, 1): 1.5}, "took the mean"),
        ("3 1\n1 2 1\n2 3 1\n", {(0, 1): 1, (1, 2): 1}, "read them all"),
        ("Person,Friend\nann,bob\nbob,cy\n", {(0, 1): 1, (1, 2): 1}, "for a heading"),
        ("from,to\n#tag,b\nb,c\n", {(0, 1): 1}, "for comments"),
        ("from,to\nAnn,b\nb,ann\n", {(0, 1): 1, (1, 2): 1}, "letter case"),
        ("from,to\n1,2\n2,n/a\n", {(0, 1): 1, (1, 2): 1}, "line 3: 'n/a' is no number"),
        ("from,to,km\na,b,2\n", {(0, 1): 2}, "as the weight"),
        ("é,b\nb,c\n".encode("cp1252"), {(0, 1): 1, (1, 2): 1}, "Windows-1252"),
    ],
)
def test_a_rule_that_changes_the_graph_warns(read, content, edges, warning):
    with pytest.warns(GpusearchWarning, match=warning):
        assert edge_set(read(content)) == edges


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("content", "n", "edges"),
    [
        ("0 0\n", 0, {}),
        ("4 0\n", 4, {}),
        ("3 1\n1 2 1\n", 3, {(1, 2): 1}),
        ("3 1\n2\n1\n\n", 3, {(1, 2): 1}),
        ("3 3\n2 3\n1 3\n1 2\n", 3, {(1, 2): 1, (1, 3): 1, (2, 3): 1}),
        ("1 2\n2 3\n1 3\n", 3, {(1, 2): 1, (1, 3): 1, (2, 3): 1}),
        ("from to\n3 2\n1 2\n1 3\n", 3, {(1, 2): 1, (1, 3): 1, (2, 3): 1}),
        ("0 70 2\n70 0 2\n", 2, {(0, 70): 2}),
        ("1.0 2.0 1.5\n2.0 3e0 1\n", 3, {(1, 2): 1.5, (2, 3): 1}),
        ("007 7\n7 8\n", 3, {("007", "7"): 1, ("7", "8"): 1}),
        ('"New York" Boston 2\n', 2, {("New York", "Boston"): 2}),
        ('Weight;Target;Source\n1,5;"a;b";c\n', 2, {("a;b", "c"): 1.5}),
        ("a b {'weight': 2}\nb c {'weight': 1}\n", 3, {("a", "b"): 2, ("b", "c"): 1}),
        ("%%MatrixMarket matrix array real symmetric\n2 2\n0\n4\n0\n", 2, {(1, 2): 4}),
    ],
)
def test_small_and_unusual_files_are_read_without_complaint(read, content, n, edges):
    graph = read(content)
    assert (graph.n, by_name(graph)) == (n, {frozenset(pair): w for pair, w in edges.items()})


@pytest.mark.parametrize("code", ["0", "1", "10", "011", "100", "101", "110", "111"])
def test_every_metis_code_is_read(read, code):
    size, load, weight = (digit == "1" for digit in code.zfill(3))
    rows = [f"{'9 ' * size}{f'{v + 4} ' * load}{other}{' 7' * weight}\n" for v, other in ((1, 2), (2, 1))]
    graph = read(f"2 1 {code}\n" + "".join(rows))
    assert edge_set(graph) == {(0, 1): 7 if weight else 1}
    assert graph.vertex_weights.tolist() == [5, 6] if load else graph.vertex_weights is None


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("3 2\n1 2 1\n2 9 1\n", "line 3: vertex 9 is outside 1 to 3"),
        ("3 2\n1 2 1\n\n2 3 heavy\n", "line 4: a weight must be a finite number, not 'heavy'"),
        ("3 2\n1 2 nan\n2 3 1\n", "line 2: a weight must be a finite"),
        ("a b 1\nb c 1e999\n", "line 2: a weight must be a finite"),
        ("3 2\n1 2 1\n2 2.5 1\n", "line 3: a vertex must be a whole number"),
        ("1000000000000 1\n1 2 1\n", "line 1: 1,000,000,000,000 vertices is outside the limit"),
        ("p edge 1000000000000 0\n", "outside the limit"),
        ("source;target;weight\na;b;1,234\n", "line 2: '1,234' could be a decimal or thousands"),
        ("%%MatrixMarket matrix coordinate real general\n2 3 0\n", "square"),
        ("# Nodes: 9 Edges: 9\n1 2\n2 3\n", "truncated"),
        (gzip.compress(b"1 2\n" * 99, mtime=0)[:-9], "truncated or damaged"),
        (b"\x89PNG\r\n\x1a\n\0\0\0", "no text file"),
    ],
)
def test_a_bad_file_gets_its_line_and_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_the_limits_on_size_and_line_length_hold(read, monkeypatch):
    monkeypatch.setattr(source, "MAX_BYTES", 1000)
    monkeypatch.setattr(text, "MAX_LINE", 100)
    for content in (gzip.compress(b"1 2\n" * 1000), "1 2" + " " * 200):
        with pytest.raises(InputError, match="limit"):
            read(content)


def test_a_long_file_reads_as_a_short_one_does(read):
    graph = read("".join(f"{v} {v + 1} {v % 7 + 0.5}\n" for v in range(300_000)))
    assert (graph.n, graph.edges()[2][-3:].tolist()) == (300_001, [5.5, 6.5, 0.5])


def test_a_code_page_can_be_named(read):
    assert read("Омск Тула\nТула Уфа\n".encode("cp1251"), encoding="cp1251").names == ["Омск", "Тула", "Уфа"]


@pytest.mark.parametrize(
    ("content", "format", "coupler", "maximize"),
    [
        ("c note\np qubo 0 2 1 1\n0 0 5\n0 1 -3\n", None, -3, False),
        ("2 2\n1 1 5\n1 2 -3\n", "biqmac", -6, False),
        ("2 3\n1 1 5\n1 2 -3\n2 1 -3\n", "biqmac", -6, False),
        ("1\n2 2\n1 1 5\n1 2 -3\n", None, -6, True),
    ],
)
def test_each_qubo_format_has_its_own_counting_and_sense(read, content, format, coupler, maximize):
    model = read(content, format)
    assert (model.vertex_weights.tolist(), edge_set(model), model.maximize) == ([5, 0], {(0, 1): coupler}, maximize)


WILD = {
    "chesapeake.mtx": (39, 170),
    "USAir97.mtx": (332, 2126),
    "ca-netscience.mtx": (379, 914),
    "soc-hamsterster.edges": (2426, 16630),
    "CA-GrQc.txt": (5242, 14484),
    "lesmis.graph": (77, 254),
    "graph_with_node_weights.graph": (8, 11),
    "example_weighted.graph": (132, 328),
    "polblogs.graph": (1490, 16715),
    "homer.col": (561, 1628),
    "HigmanSimsGraph.gr": (100, 1100),
    "factoring.qubo": (127, 703),
}


@pytest.mark.filterwarnings("ignore::gpusearch.GpusearchWarning")
@pytest.mark.wide
def test_every_public_file_reads_to_its_known_size(data):
    sizes = {data / "wild" / name: size for name, size in WILD.items()}
    for table in (*data.glob("*/best_[mcq]*.csv"), data / "best_bisection.csv"):
        for row in csv.DictReader(table.read_text().splitlines()):
            if not re.search(r"#[2-9]$", row["file"]):
                sizes.setdefault(table.parent / row["file"], tuple(int(row[key]) for key in "nm" if key in row))
    assert len(sizes) > 200
    for path, size in sizes.items():
        graph = gpusearch.read(path)
        assert (graph.n, graph.m)[: len(size)] == size, path
