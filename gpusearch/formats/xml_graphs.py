"""GraphML and GEXF, in any version and namespace. A vertex goes by its id, and nested vertices are like any others."""

import re
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from gpusearch.errors import InputError, warn
from gpusearch.formats.attributed import Listing, number_or_text
from gpusearch.formats.reading import Weight
from gpusearch.formats.source import from_library
from gpusearch.formats.text import quoted
from gpusearch.graph import Graph

_NUMERIC = ("int", "integer", "long", "float", "double", "byte", "short", "bigdecimal", "biginteger")


class _Declared:
    """The attributes that a document declares for its vertices, or for its edges."""

    def __init__(self, declarations: list[Element], title: str, kind: str) -> None:
        self._titles = {one.get("id"): one.get(title) or one.get("id", "") for one in declarations}
        self._numeric = {one.get("id") for one in declarations if one.get(kind) in _NUMERIC}
        self._defaults = {one.get("id"): text for one in declarations if (text := one.findtext("default"))}

    def of(self, given: list[tuple[str | None, str | None]]) -> dict[str, Any]:
        texts = self._defaults | {key: text for key, text in given if text and text.strip()}
        return {
            self._titles.get(key, str(key)): number_or_text(text) if key in self._numeric else text
            for key, text in texts.items()
        }

    def title(self, key: str | None) -> str | None:
        return self._titles.get(key, key)


def read_graphml(content: str, weight: Weight) -> Graph:
    root, listing = _root(content, "GraphML"), Listing()
    for tag, what in (("hyperedge", "hyperedges"), ("locator", "a part that lies in another file")):
        if root.find(f".//{tag}") is not None:
            raise InputError(f"it has {what}, which a graph here cannot have")
    of_nodes, of_edges = _keys(root, "node"), _keys(root, "edge")
    known = {key.get("id") for key in root.findall("key")}

    def data(element: Element) -> list[tuple[str | None, str | None]]:
        given = [(one.get("key"), one.text) for one in element.findall("data")]
        for key, _ in given:
            if key not in known:
                raise InputError(f"no key declares the data {quoted(str(key))}")
        return given

    for node in root.iter("node"):
        listing.add_vertex(node.get("id"), of_nodes.of(data(node)))
    for graph in root.iter("graph"):
        for edge in graph.findall("edge"):
            is_directed = edge.get("directed", graph.get("edgedefault")) in ("true", "1", "directed")
            listing.add_edge(edge.get("source"), edge.get("target"), is_directed, of_edges.of(data(edge)))
    listing.add_undeclared_ends()
    return listing.graph([*listing.vertices], weight)


def _keys(root: Element, kind: str) -> _Declared:
    """The keys of nodes or of edges. Some tools declare a key for the wrong kind, so its use counts too."""
    used = {data.get("key") for data in root.iterfind(f".//{kind}/data")}
    keys = [key for key in root.findall("key") if key.get("for", "all") in (kind, "all") or key.get("id") in used]
    return _Declared(keys, "attr.name", "attr.type")


def read_gexf(content: str, weight: Weight) -> Graph:
    graph = _root(content, "GEXF").findall("graph")[0]
    listing = Listing()
    of_nodes, of_edges = (
        _Declared(graph.findall(f"attributes[@class='{kind}']/attribute"), "title", "type") for kind in ("node", "edge")
    )

    def values(element: Element, declared: _Declared) -> dict[str, Any]:
        given = [(one.get("for", one.get("id")), one.get("value")) for one in element.findall("attvalues/attvalue")]
        if weight is not False and [declared.title(key) for key, _ in given].count(weight or "weight") > 1:
            raise InputError("its weights change over time; save one moment of it, or give --no-weights")
        return declared.of(given) | ({"weight": element.get("weight")} if element.get("weight") else {})

    if graph.get("mode") == "dynamic":
        warn("it changes over time, and the vertices and edges of all times are read as one graph")
    for node in graph.iter("node"):
        listing.add_vertex(node.get("id"), values(node, of_nodes))
    for edge in graph.iter("edge"):
        is_directed = edge.get("type", graph.get("defaultedgetype")) == "directed"
        listing.add_edge(edge.get("source"), edge.get("target"), is_directed, values(edge, of_edges))
    listing.add_undeclared_ends()
    return listing.graph([*listing.vertices], weight)


def _root(content: str, format: str) -> Element:
    """Parse the document, and return its root.

    Its own elements lose their namespace. Those of extensions keep theirs, and so are never mistaken for them.
    """
    if re.search(r"<!(DOCTYPE|ENTITY)", content):
        raise InputError("it declares a document type or entities, which a graph has no need of; remove them")
    with from_library(format):
        root = ElementTree.fromstring(re.sub(r"\A\s*<\?xml[^>]*>", "", content))
    namespace = root.tag[: root.tag.find("}") + 1]
    for element in root.iter():
        element.tag = element.tag.removeprefix(namespace)
    if (count := len(root.findall("graph"))) != 1:
        raise InputError(f"it holds {count} graphs, and only a file of one is read")
    return root
