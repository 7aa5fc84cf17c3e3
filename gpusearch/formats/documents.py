"""Formats that NetworkX parses for us: GraphML, GEXF, GML, Pajek and its two kinds of JSON."""

import io
import json
import re
from typing import Any

from gpusearch.errors import InputError
from gpusearch.formats import libraries
from gpusearch.formats.reading import Reading
from gpusearch.formats.source import from_library
from gpusearch.formats.text import Text
from gpusearch.graph import Graph
from gpusearch.memory import require_memory

_SIGNS = {
    "graphml": rb"(?s)\A\s*(?=<).*?<graphml[\s>]",
    "gexf": rb"(?s)\A\s*(?=<).*?<gexf[\s>]",
    "gml": rb"(?m)^\s*+graph\s*\[\s",
    "pajek": rb"(?mi)^\*vertices[ \t]+\d",
    "json": rb'\A\s*\{\s*"',
}
FORMATS = tuple(_SIGNS)


def format_of(text: Text) -> str | None:
    return next((name for name, sign in _SIGNS.items() if re.search(sign, text.data[:8192])), None)


def read(text: Text, reading: Reading) -> Graph:
    require_memory(25 * len(text.data), "parsing it")
    if reading.format in ("graphml", "gexf") and re.search(rb"<!(DOCTYPE|ENTITY)", text.data):
        raise InputError("it declares a document type or entities, which a graph has no need of; remove them")
    with from_library(str(reading.format)):
        parsed = _parsed(text.data.decode(), reading.format)
    graph = libraries.from_library_object(parsed, reading)
    assert graph is not None
    return graph


def _parsed(content: str, format: str | None) -> Any:
    import networkx

    if format in ("graphml", "gexf"):
        # The text is UTF-8 by now, whatever it declares.
        file = io.BytesIO(re.sub(r"\A\s*<\?xml[^>]*>", "", content).encode())
        return networkx.read_graphml(file) if format == "graphml" else networkx.read_gexf(file)
    if format == "pajek":
        return networkx.parse_pajek(re.sub(r"(?m)^[ \t]*(%.*)?\n", "", content).rstrip())
    if format == "gml":
        graph = networkx.parse_gml(content, label=None)
        labels = networkx.get_node_attributes(graph, "label")
        return networkx.relabel_nodes(graph, labels) if len(set(labels.values())) == len(graph) else graph
    tree = json.loads(content)
    if tree.get("type") == "BinaryQuadraticModel":
        import dimod

        return dimod.BinaryQuadraticModel.from_serializable(tree)
    if "adjacency" in tree:
        return networkx.adjacency_graph(tree)
    if "nodes" not in tree or not tree.keys() & {"edges", "links"}:
        raise ValueError("expected the keys 'nodes', and 'edges' or 'links'")
    ids = {str(node.get("id", place)) for place, node in enumerate(tree["nodes"])}
    links = tree[key := "edges" if "edges" in tree else "links"]
    if any(
        isinstance(link[end], int | str) and str(link[end]) not in ids for link in links for end in ("source", "target")
    ):
        raise ValueError("an edge names a vertex that is not among its nodes")
    return networkx.node_link_graph(tree, edges=key)
