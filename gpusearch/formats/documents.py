"""Formats whose vertices and edges carry attributes: GraphML, GEXF, GML, Pajek, and NetworkX's two kinds of JSON."""

import json
import re
from typing import Any

from gpusearch.formats import gml, libraries, pajek
from gpusearch.formats.reading import Reading
from gpusearch.formats.source import from_library
from gpusearch.formats.text import Text
from gpusearch.graph import Graph
from gpusearch.memory import require_memory

_SIGNS = {
    "graphml": rb"(?s)\A\s*(?=<).*?<(?:\w+:)?graphml[\s>]",
    "gexf": rb"(?s)\A\s*(?=<).*?<(?:\w+:)?gexf[\s>]",
    "gml": rb'(?m)^[ \t]*+(?:\w+ +(?:"[^"\n]*"|[\d.]+) +)*+graph\s*\[',
    "pajek": rb"(?mi)^[ \t]*\*vertices[ \t]+\d",
    "json": rb'\A\s*\{\s*"',
}
FORMATS = tuple(_SIGNS)


def format_of(text: Text) -> str | None:
    return next((name for name, sign in _SIGNS.items() if re.search(sign, text.data[: 2**16])), None)


def read(text: Text, reading: Reading) -> Graph:
    require_memory(25 * len(text.data), "parsing it")
    if reading.format == "pajek":
        return pajek.read(text, reading.weight)
    if reading.format == "gml":
        return gml.read(text.data.decode(), reading.weight)
    if reading.format != "json":
        from gpusearch.formats.xml_graphs import read_gexf, read_graphml

        return (read_gexf if reading.format == "gexf" else read_graphml)(text.data.decode(), reading.weight)
    with from_library("json"):
        parsed = _from_json(json.loads(text.data))
    graph = libraries.from_library_object(parsed, reading)
    assert graph is not None
    return graph


def _from_json(tree: Any) -> Any:
    """NetworkX would merge repeated vertices and edges, and add unknown ends, without a word."""
    if tree.get("type") == "BinaryQuadraticModel":
        import dimod

        return dimod.BinaryQuadraticModel.from_serializable(tree)
    import networkx

    if "nodes" not in tree or not (keys := [key for key in ("adjacency", "edges", "links") if key in tree]):
        raise ValueError("expected the keys 'nodes', and 'edges' or 'links'")
    if keys[0] == "adjacency":
        if len(tree["adjacency"]) != len(tree["nodes"]):
            raise ValueError("it needs one list of neighbours for each of its nodes")
        graph = networkx.adjacency_graph(tree)
    else:
        links = [link | {"key": place} for place, link in enumerate(tree[keys[0]])]
        graph = networkx.node_link_graph(tree | {"multigraph": True, "links": links}, edges="links")
    if len(graph) != len(tree["nodes"]):
        has_undeclared = len(graph) > len(tree["nodes"])
        raise ValueError(
            "an edge names a vertex that is not among its nodes" if has_undeclared else "a node's id repeats"
        )
    return graph
