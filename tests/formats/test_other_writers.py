"""What other libraries write or hold, and files that have two readings."""

import gzip
import io
import json
import os
import re
import resource
import subprocess
import sys
import warnings
import zipfile
from unittest.mock import patch

import dimod
import dimod.serialization.coo
import igraph
import networkx
import numpy as np
import pandas
import pytest
import rustworkx
import scipy.io
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import gpusearch
from gpusearch import GpusearchWarning, InputError, memory
from gpusearch.formats import edge_list, metis
from gpusearch.formats.bulk import distinct
from gpusearch.formats.inputs import as_graph
from gpusearch.formats.reading import Reading
from tests.formats.writers import TEXT
from tests.support import edge_set, examples, random_graph


def to_json(convert):
    return lambda graph, path: path.write_text(json.dumps(convert(graph)))


def through_handle(save):
    def write(content, path):
        with path.open("wb") as file:
            save(file, content)

    return write


def frame(graph):
    return networkx.to_pandas_edgelist(graph)


def untitled(graph):
    return pandas.DataFrame(list(graph.edges(data="weight")))


MATRIX_WRITERS = {
    "save": through_handle(np.save),
    "savez": through_handle(np.savez),
    "savetxt": lambda matrix, path: np.savetxt(path, matrix),
    "save_npz": through_handle(lambda file, matrix: sparse.save_npz(file, sparse.csr_array(matrix))),
    "mmwrite": through_handle(scipy.io.mmwrite),
    "mmwrite sparse": through_handle(lambda file, matrix: scipy.io.mmwrite(file, sparse.coo_array(matrix))),
    "to_csv of a matrix": lambda matrix, path: pandas.DataFrame(matrix).to_csv(path),
    "the same without its index": lambda matrix, path: pandas.DataFrame(matrix).to_csv(path, index=False),
}
GRAPH_WRITERS = {
    **{
        name: getattr(networkx, f"write_{name}")
        for name in ("edgelist", "weighted_edgelist", "graphml", "gml", "gexf", "pajek")
    },
    "node-link": to_json(networkx.node_link_data),
    "adjacency": to_json(networkx.adjacency_data),
    "to_csv": lambda graph, path: frame(graph).to_csv(path),
    "to_csv without titles": lambda graph, path: untitled(graph).to_csv(path),
    "nor an index": lambda graph, path: untitled(graph).to_csv(path, index=False),
    **{
        name: lambda g, path, write=write: write(networkx.to_numpy_array(g), path)
        for name, write in MATRIX_WRITERS.items()
    },
}
graphs = st.builds(
    random_graph,
    st.integers(2, 14),
    st.sampled_from([0.3, 0.9]),
    st.integers(0, 999),
    st.sampled_from([(1,), (-2, 1, 3), (0.5, 2)]),
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("written") / "file"


def reads_equal_or_names_its_doubt(path, wants_qubo, is_equal):
    with warnings.catch_warnings(record=True, action="always") as said:
        try:
            equal, doubts = is_equal(as_graph(path, wants_qubo)), " ".join(str(one.message) for one in said)
        except InputError as error:
            equal, doubts = False, str(error)
    assert equal or "format" in doubts or "vartype" in doubts, (doubts, path.read_bytes()[:300])
    return equal


def numbered_edges(graph):
    names = range(graph.n) if graph.names is None else [int(name) for name in graph.names]
    return {tuple(sorted((names[u], names[v]))): w for (u, v), w in edge_set(graph).items()}


@pytest.mark.parametrize("writer", GRAPH_WRITERS)
@given(graph=graphs.filter(lambda graph: graph.m))
def test_a_graph_as_other_libraries_write_it(path, writer, graph):
    model = networkx.empty_graph(graph.n)
    model.add_weighted_edges_from((u, v, w) for (u, v), w in edge_set(graph).items())
    GRAPH_WRITERS[writer](model, path)
    equal = reads_equal_or_names_its_doubt(path, False, lambda again: numbered_edges(again) == edge_set(graph))
    assert equal or min(graph.n, graph.m) < 5 or writer == "nor an index"


@pytest.mark.parametrize("writer", MATRIX_WRITERS)
@given(st.integers(2, 9), st.integers(0, 999), st.booleans())
def test_a_model_as_other_libraries_write_it(path, writer, n, seed, symmetric):
    matrix = np.random.default_rng(seed).integers(-4, 5, (n, n)) / 2
    MATRIX_WRITERS[writer](matrix := matrix + symmetric * matrix.T, path)
    bits = np.random.default_rng(seed).integers(2, size=(9, n))

    def is_equal(model):
        return model.n == n and all(gpusearch.check(model, "qubo", x) == x @ matrix @ x for x in bits)

    assert reads_equal_or_names_its_doubt(path, True, is_equal) or n < 4


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_a_dimod_model_is_solved_with_its_labels_and_offset_also_from_its_files(tmp_path, vartype):
    model = dimod.generators.randint(networkx.complete_graph(range(3, 10)), vartype, low=-5, high=5, seed=1)
    best, model.offset = dimod.ExactSolver().sample(model).first.energy - model.offset, 2.5
    result = gpusearch.solve(model, "qubo", checkpoint=tmp_path / "run")
    sample = {v: int(v in result.parts[1]) or -(vartype == "SPIN") for v in model.variables}
    assert result.value == best + 2.5 == model.energy(sample) == gpusearch.resume(tmp_path / "run").value
    (tmp_path / "json").write_text(json.dumps(model.to_serializable()))
    (tmp_path / "coo").write_text(dimod.serialization.coo.dumps(model, vartype_header=True))
    assert [gpusearch.solve(tmp_path / name, "qubo").value for name in ("json", "coo")] == [best + 2.5, best]


@pytest.mark.filterwarnings("error")
def test_objects_are_read_by_their_titles_and_attributes():
    edges = [("a", "b", 3), ("b", "c", 4), ("a", "c", 5)]
    model, indexed = networkx.Graph(), rustworkx.PyGraph()
    model.add_weighted_edges_from(edges, "capacity")
    indexed.extend_from_weighted_edge_list([(0, 1, 3), (1, 2, 4), (0, 2, 5)])
    table = pandas.DataFrame(edges, columns=["source", "target", "weight"])
    for source, weight in [
        (table[["weight", "source", "target"]], None),
        (table.set_axis(["one", "other", "km"], axis=1)[["km", "one", "other"]], "km"),
        (networkx.to_pandas_adjacency(model, weight="capacity").iloc[::-1], None),
        (model, "capacity"),
        (igraph.Graph.TupleList(edges, weights=True), None),
        (indexed, None),
    ]:
        result = gpusearch.solve(source, weight=weight)
        assert result.value == 9 == gpusearch.check(source, "maxcut", result.solution, weight=weight)
        assert min(result.parts, key=len) in ({"c"}, {2})
    with pytest.warns(GpusearchWarning, match="weight='capacity'"):
        assert gpusearch.solve(model).value == 2
    with pytest.raises(InputError, match="no edge has the attribute 'cost'"):
        gpusearch.solve(model, weight="cost")


def zipped(**files):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "size", "total", "warning"),
    [
        ("4 3\n0 1\n1 2\n2 3\n", (4, 3), 3, "as from 0"),
        ("3 2\n0 1 7\n1 2 2\n", (3, 2), 9, "as from 0"),
        ("4 5\n1 2\n2 3\n3 4\n4 1\n1 3\n2 4\n", (4, 6), 6, "read them all"),
        ("4 2\n1 2\n2 3\n3 4\n", (4, 4), 4, "--format gset"),
        ("0 2 0\n2 0 5\n0 5 0\n", (3, 2), 7, "--format table"),
        ("0;1;0;0\n1;0;1;0\n0;1;0;2,5\n0;0;2,5;0\n", (4, 3), 4.5, None),
        (",x,y,z\nx,0,1,0\ny,1,0,4\nz,0,4,0\n", (3, 2), 5, None),
        ('"x" "y" "z"\n"x" 0 1 0\n"y" 1 0 4\n"z" 0 4 0\n', (3, 2), 5, None),
        (",who,whom\n0,7,8\n1,8,9\n", (3, 2), 2, None),
        ("id,who,whom\n1,7,8\n2,8,9\n", (3, 2), 2, "ignored the column"),
        ('"V1" "V2" "V3"\n"1" 7 8 5\n"2" 8 9 6\n', (3, 2), 11, "as the weight"),
        ('"from" "to"\n"1" 7 8\n"2" 8 9\n', (3, 2), 2, None),
        ("0,1,2\nx,y,3\ny,z,4\n", (3, 2), 7, "for a heading"),
        ("0,1\n5,6\n6,7\n", (5, 3), 3, "--format csv"),
        ("x y {'cost': 3}\ny z {'cost': 4}\n", (3, 2), 2, "weight='cost'"),
        ("x y {'weight': np.float64(2.5), 'kind': 'a'}\ny z {}\n", (3, 2), 3.5, None),
        ("%%MatrixMarket matrix coordinate pattern symmetric\n%3 3 2\n2 1\n3 2\n", (3, 2), 2, None),
        ("p edge 2 1\nd 2 L2\nv 0.5 0.5\nv 1 2\nx any 3\ne 1 2\n", (2, 1), 1, None),
        ("p qubo unconstrained 2 0 1\n0 1 4\n", (2, 1), 4, None),
        (zipped(graph="1 2\n2 3\n1 3\n"), (3, 3), 3, None),
    ],
)
def test_the_likelier_reading_is_taken_with_a_word_on_any_doubt(path, content, size, total, warning):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    with pytest.warns(GpusearchWarning, match=warning) if warning else warnings.catch_warnings(action="error"):
        graph = gpusearch.read(path)
    assert (graph.n, graph.m, graph.edges()[2].sum()) == (*size, total) and (
        graph.vertex_weights is None or "qubo" in content
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"4 5\n1 2\n2 3\n3 4\n4 1\n", "truncated"),
        (b"graph G {\n a -- b\n}", "DOT"),
        (b"\x80\x04\x95 any pickle", "pickle"),
        (zipped(one="1 2", two="2 3"), "several files"),
        (b'<?xml version="1.0"?><!DOCTYPE g [<!ENTITY a "b">]><graphml >&a;</graphml>', "entities"),
        (b'{"nodes": ' + b"x" * 9000, "cannot read it as json"),
        (b"\x93NUMPY\1\0v\0" + b"{'descr': '|O', 'fortran_order': False, 'shape': (1,)}".ljust(118), "Object arrays"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_names_its_cause_in_one_short_line(path, content, message):
    path.write_bytes(content)
    with pytest.raises(InputError, match=message) as refusal:
        gpusearch.read(path)
    assert "\n" not in str(refusal.value) and len(str(refusal.value)) < 200 + len(str(path))


def test_a_column_can_be_named_and_rows_of_terms_are_a_model(path):
    path.write_text("i,j,value,km\n0,0,-1,2\n0,1,3,5\n1,1,-2,9\n")
    with warnings.catch_warnings(action="ignore"):
        assert edge_set(as_graph(path, False, Reading(weight="km"))) == {(0, 1): 5}
        assert gpusearch.solve(path, "qubo").value == -2


@pytest.mark.filterwarnings("ignore::gpusearch.GpusearchWarning")
@examples(10)
@given(graphs.filter(lambda graph: graph.m > 3), st.sampled_from([" ", ",", "\t", "; "]))
def test_the_readers_of_whole_columns_agree_with_those_of_single_rows(path, graph, mark):
    named = "".join(f'v{u}{mark}"v{v}"{mark}{int(2 * w)}\n# a note\n' for (u, v), w in edge_set(graph).items())
    whole = random_graph(graph.n + 5, 0.5, graph.m, (1, 7))
    for content, module, quick, slow in (
        (named, edge_list, "_read_by_columns", "_read_slowly"),
        (TEXT["metis"](whole), metis, "_in_bulk", "_by_rows"),
    ):
        path.write_text(content)
        found = []
        for unused, stand_in in ((quick, lambda *_: None), (slow, None)):
            with pytest.MonkeyPatch.context() as patch:
                patch.setattr(module, unused, stand_in)
                found.append(gpusearch.read(path))
        assert edge_set(found[0]) == edge_set(found[1]) and found[0].names == found[1].names


@pytest.mark.wide
@pytest.mark.skipif(sys.platform != "linux", reason="it sets a limit on the address space")
@pytest.mark.parametrize(
    "content", [b"150000000 1\n1 2 1\n", gzip.compress(b"\n" * 2**24) * 200], ids=["header", "gzip"]
)
def test_what_cannot_fit_is_refused_before_it_is_tried(path, content):
    path.write_bytes(content)
    done = subprocess.run(
        [sys.executable, "-m", "gpusearch", "info", path],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30)),
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 2 and re.search("would need about|has the memory to read", done.stderr)


def test_the_limit_of_a_control_group_above_the_process_counts(tmp_path, monkeypatch):
    (tmp_path / "job" / "step").mkdir(parents=True)
    for name, content in {"cgroup": "0::/job/step", "job/step/memory.max": "max", "job/memory.max": "1000000"}.items():
        (tmp_path / name).write_text(content)
    for name in ("CGROUPS", "PROCESS"):
        monkeypatch.setattr(memory, name, tmp_path)
    assert memory.spare_memory() == 10**6


def test_a_config_may_be_in_utf16_and_an_empty_side_gets_a_warning(cli, tmp_path):
    (tmp_path / "config").write_text("[members.eo]\n", "utf-16")
    (tmp_path / "graph").write_text("2 1 10\n1 2\n2 1\n")
    status, _, err = cli("bisection", tmp_path / "graph", "--imbalance", 0.5, "--config", tmp_path / "config")
    assert status == 0 and "one side is empty" in err


@pytest.mark.parametrize("word", ["NaN", "n/a", "about 1"])
@pytest.mark.parametrize("column", [0, 2])
def test_a_word_in_the_first_row_of_a_matrix_does_not_make_it_a_heading(tmp_path, word, column):
    rows = [line.split() for line in ("0 1.5 0 2 1", "1.5 0 3 0 0", "0 3 0 4 1", "2 0 4 0 7", "1 0 1 7 0")]
    rows[0][column] = word
    (path := tmp_path / "matrix").write_text("\n".join(map(",".join, rows)))
    with pytest.raises(gpusearch.InputError, match="line 1"):
        gpusearch.read(path)


def test_names_whose_hashes_share_their_high_bits_stay_apart():
    # These words differ by multiples of the inverse of the hash's multiplier, so the hashes differ by 1, 2, 3...
    inverse = pow(0x9E3779B97F4A7C15, -1, 2**64)
    words = np.array([inverse * k % 2**64 for k in (1, 2, 3, 2, 1, 3)], np.uint64).view("S8")
    with patch("gpusearch.formats.bulk.decoded", list):
        places, found = distinct(words)
    assert places.tolist() == [0, 1, 2, 1, 0, 2] and found == list(words[:3])
