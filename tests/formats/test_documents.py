"""All that Pajek, GML, GraphML, GEXF and KONECT allow is read, or refused by name."""

import json
import warnings

import igraph
import networkx
import numpy as np
import pandas
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpusearch
from gpusearch import GpusearchWarning, InputError
from tests.support import examples

NODES = "node [ id 0 ] node [ id 1 ] node [ id 2 ]"
ABC = '<node id="a"/><node id="b"/><node id="c"/>'
AB, BC = '<edge source="a" target="b"', '<edge source="b" target="c"'
KEY = '<key id="w" for="all" attr.name="weight" attr.type="long"><default>5</default></key>'
TITLED = '<attribute id="0" title="weight" type="float"><default>3</default></attribute>'
TITLED = f'<attributes class="edge">{TITLED}</attributes>'
VALUE = '<attvalue for="0" value="2" start="1"/>'


def graphml(body, keys=""):
    return f'<graphml xmlns="http://graphml.graphdrawing.org/xmlns">{keys}<graph>{body}</graph></graphml>'


def gexf(edges, head="", mode="static"):
    graph = f'<graph mode="{mode}">{head}<nodes>{ABC}</nodes><edges>{edges}</edges></graph>'
    return f'<gexf xmlns="http://www.gexf.net/1.4draft">{graph}</gexf>'


def ring(gap, corner="", separator=","):
    cells = [[gap if i == j else str(int((i - j) % 6 in (1, 5))) for j in range(6)] for i in range(6)]
    rows = [[corner, *"abcdef"], *([name, *row] for name, row in zip("abcdef", cells, strict=True))]
    return "".join(separator.join(row) + "\n" for row in rows)


READ = [
    ("*Vertices 5\n2 b\n*Arcslist\n1 2 -3\n4\n*Edgeslist\n3 4 5\n", (5, 4, 4), ""),
    ('*Network x\n*Vertices 3\n1 "O\'Neil, T" 0.1 0.2\n*Arcs\n*Edges\n1 2 1e-3 c Red\n2 3 c Blue\n', (3, 2, 1.001), ""),
    ("*Vertices 3\n*Matrix\n0 2 0\n2 0 4\n0 4 0\n", (3, 2, 6), ""),
    ("*Vertices 5 2\n*Matrix\n1 0 1\n0 7 0\n", (5, 3, 9), ""),
    ('*Vertices 3\n1 "x"\n2 "y"\n3 "x"\n*Edges\n1 2\n2 3\n', (3, 2, 2), "same label"),
    ('*Vertices 3\n*Arcs :1 "likes"\n1 2 2\n*Arcs :2 "knows"\n2 3 5\n', (3, 2, 7), "2 relations"),
    ("*Vertices 3\n*Edges\n1 2 4 [1-5, 7]\n", (3, 1, 4), "time intervals"),
    ("*Vertices 3\n*Edges\n1 2\n*Partition p\n*Vertices 3\n1\n2\n1\n", (3, 1, 1), "ignored the partition"),
    (f'Creator "x" graph[{NODES} # a ]\nedge[source 0 target 1 weight 25E-1 graphics [ a 1 ]]]', (3, 1, 2.5), ""),
    (f'graph [ {NODES} edge [ source 0 target 1 weight "{2**62 + 1}" ] ]', (3, 1, 2**62 + 1), ""),
    (f"graph [ edge [ source 0 target 1 ] edge [ source 1 target 0 ] {NODES} ]", (3, 1, 1), "ignored 1 repeated"),
    (graphml(f'{ABC}{AB}/>{BC}><data key="w">2</data></edge>', KEY), (3, 2, 7), ""),
    (graphml(f'<node id="n"><graph>{ABC}{AB}/></graph></node>{BC}/>'), (4, 2, 2), ""),
    (graphml(f'<node id="a"/>{AB}/>'), (2, 1, 1), "not declared"),
    (gexf(f'{AB} weight="0.5"/>{BC} type="mutual"/>', TITLED), (3, 2, 3.5), ""),
    (gexf(f"{AB}><attvalues>{VALUE}</attvalues></edge>", TITLED, "dynamic"), (3, 1, 2), "over time"),
    ("% bip posweighted\n% 2 2 4\n1 1 3\n2 1 4\n", (6, 2, 7), ""),
    ("% sym unweighted\n3 2\n1 2\n1 3\n", (3, 3, 3), ""),
    *((ring(*how), (6, 6, 6), "") for how in [("NA",), ("",), ("nan", "", "\t"), ("-", "name", ";")]),
    ("\tquay\tpier\n7\t20\t21\n3\t21\t22\n", (3, 2, 2), ""),
    ("   quay  pier\n0    20    21\n1    21    22\n", (3, 2, 2), ""),
    ("6 2\n0 1\n1 2\n2 3\n3 4\n4 5\n5 0\n1 4\n", (7, 8, 8), "--format gset"),
    (
        json.dumps(
            {
                "multigraph": False,
                "nodes": [{"id": 0}, {"id": 1}],
                "links": [{"source": 0, "target": 1, "weight": 2}] * 2,
            }
        ),
        (2, 1, 4),
        "added up",
    ),
]
REFUSED = [
    ("*Vertices 2\n*Edges\n1 3\n", "line 3.*'3' is none of the 2"),
    ("*Vertices 2\n*Edges\n1 2 1,5\n", "line 3.*expected a weight"),
    ("*Vertices 2\n*Edges\n1 2\n*Network b\n*Vertices 2\n", "second network"),
    ("*Vertices 2\n*Events\nTI 1\n", "Events"),
    ("*Vertices 2\n*Matrix\n0 1\n1\n", "2 rows of 2"),
    (f"graph [ {NODES} edge [ source 0 target 3 ] ]", "'3', which is not listed"),
    (f"graph [ {NODES} {NODES} ]", "two vertices have the id"),
    (f"graph [ {NODES} edge [ source 0", "truncated"),
    (f"graph [ {NODES} ]\ngraph [ {NODES} ]", "2 graphs"),
    (graphml(f"{ABC}<hyperedge/>"), "hyperedges"),
    (graphml(f"{ABC}</graph><graph>"), "2 graphs"),
    (gexf(f"{AB}><attvalues>{VALUE * 2}</attvalues></edge>", TITLED), "change over time"),
    ("% bip unweighted\n% 3 2 2\n1 1\n2 1\n", "truncated"),
    (ring("NA").replace("b,1", "b,NA"), "line"),
]


def heard_while_reading(path, **options):
    with warnings.catch_warnings(record=True, action="always") as heard:
        graph = gpusearch.read(path, **options)
    return graph, " ".join(str(one.message) for one in heard)


@pytest.mark.parametrize(("text", "size", "warning"), READ)
def test_it_is_read(tmp_path, text, size, warning):
    (tmp_path / "graph").write_text(text)
    graph, heard = heard_while_reading(tmp_path / "graph")
    assert (graph.n, graph.m, graph.edges()[2].sum()) == size
    assert warning in heard and bool(heard) == bool(warning)


@pytest.mark.parametrize(("text", "message"), REFUSED)
def test_it_is_refused_by_name(tmp_path, text, message):
    (tmp_path / "graph").write_text(text)
    with pytest.raises(InputError, match=message):
        gpusearch.read(tmp_path / "graph")


@pytest.mark.parametrize(
    "text",
    [
        f"graph [ {NODES} edge [ source 0 target 1 tonnes 5 weight 2 ] edge [ source 1 target 2 tonnes 7 ] ]",
        "source,target,weight,tonnes\na,b,heavy,5\nb,c,light,7\n",
        "a b {'weight': 2, 'tonnes': 5}\nb c {'tonnes': 7}\n",
    ],
)
def test_the_command_line_takes_other_weights_or_none(cli, tmp_path, text):
    (path := tmp_path / "graph").write_text(text)
    assert json.loads(cli("maxcut", path, "--weight", "tonnes", "--json")[1])["value"] == 12
    status, out, err = cli("maxcut", path, "--no-weights", "--json")
    assert (status, json.loads(out)["value"], "warning" in err) == (0, 2, False)


def test_any_graph_can_do_without_its_weights_but_no_model():
    assert gpusearch.solve([(0, 1, 5), (1, 2, -2)], weight=False).value == 2
    with pytest.raises(InputError, match="QUBO"):
        gpusearch.solve(np.eye(4), "qubo", weight=False)


@pytest.mark.parametrize("titles", [["source", "target"], ["quay", "pier"], [0, 1]])
def test_the_vertices_of_a_frame_are_those_that_occur(titles):
    frame = pandas.DataFrame([(101, 102), (102, 103), (103, 104), (104, 101)], columns=titles)
    result = gpusearch.solve(frame, "clique", complement=True)
    assert (result.value, result.names) == (2, [101, 102, 103, 104])


def by_networkx(write):
    def writer(path, n, pairs, weights, labels):
        graph = networkx.MultiGraph() if len({*map(frozenset, pairs)}) < len(pairs) else networkx.Graph()
        graph.add_nodes_from((v, {"label": label}) for v, label in enumerate(labels))
        graph.add_weighted_edges_from((*pair, weight) for pair, weight in zip(pairs, weights, strict=True))
        write(graph, path)

    return writer


def by_igraph(format):
    def writer(path, n, pairs, weights, labels):
        attributes = {"label": labels, "id": labels} if format == "pajek" else {"label": labels}
        attributes |= {"name": [f"v{v}" for v in range(n)]} if format == "ncol" else {}
        igraph.Graph(n, pairs, edge_attrs={"weight": weights}, vertex_attrs=attributes).write(str(path), format)

    return writer


WRITERS = {
    **{
        f"networkx {name}": by_networkx(getattr(networkx, f"write_{name}"))
        for name in ("gml", "graphml", "gexf", "pajek")
    },
    "networkx json": by_networkx(
        lambda graph, path: path.write_text(json.dumps(networkx.node_link_data(graph, edges="edges")))
    ),
    "networkx list": by_networkx(networkx.write_edgelist),
    "networkx weighted list": by_networkx(networkx.write_weighted_edgelist),
    **{f"igraph {name}": by_igraph(name) for name in ("gml", "graphml", "pajek")},
    "igraph list": by_igraph("ncol"),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("writer", WRITERS)
@examples(40)
@given(data=st.data())
def test_what_igraph_and_networkx_write_reads_back_equal(tmp_path_factory, writer, data):
    n = data.draw(st.integers(5, 9))
    ends = st.lists(st.integers(0, n - 1), min_size=2, max_size=2, unique=True).map(sorted)
    pairs = data.draw(st.lists(ends, min_size=5, max_size=12))
    weights = [data.draw(st.sampled_from([1, -3, 0.5, 1e-05, 2.5e-200, 1e22, -7e200, 2**40])) for _ in pairs]
    labels = [data.draw(st.sampled_from(["Lee", "Kim Lee", "O'Neil", "é&<", "7", "#1", f"v{v}"])) for v in range(n)]
    WRITERS[writer](path := tmp_path_factory.mktemp("written") / "graph", n, pairs, weights, labels)
    graph, heard = heard_while_reading(path)
    with pytest.warns(GpusearchWarning) if len({*map(tuple, pairs)}) < len(pairs) else warnings.catch_warnings():
        expected = gpusearch.Graph.from_edges(pairs, weights, n=n)
    assert ("repeated" in heard) == (expected.m < len(pairs))
    if writer.endswith("list"):  # which has no isolated vertices
        own = np.array([int(str(name).removeprefix("v")) for name in graph.names])
        graph = gpusearch.Graph.from_edges(own[np.column_stack(graph.edges()[:2])], graph.edges()[2], n=n)
    assert graph.n == n and graph.neighbors.tolist() == expected.neighbors.tolist()
    np.testing.assert_allclose(graph.weights.astype(float), expected.weights.astype(float), rtol=1e-14)
