"""GML: nested lists of keys and values, after Himsolt."""

import html
import re
from typing import Any

from gpusearch.errors import InputError, warn
from gpusearch.formats.attributed import Listing, number_or_text
from gpusearch.formats.reading import Weight
from gpusearch.formats.text import quoted
from gpusearch.graph import Graph

Pairs = list[tuple[str, Any]]

_TOKEN = re.compile(r'#[^\n]*|"[^"]*"?|[\[\]]|[^\s\[\]"#]+')
_ENTITY = re.compile(r"&#?\w+;")


def read(content: str, weight: Weight) -> Graph:
    graphs = [value for key, value in _parsed(content) if key == "graph" and isinstance(value, list)]
    if len(graphs) != 1:
        raise InputError(f"it holds {len(graphs)} graphs, and only a file of one is read")
    listing = Listing()
    is_directed = ("directed", 1) in graphs[0]
    for kind, pairs in (pair for pair in graphs[0] if pair[0] in ("node", "edge")):
        if not isinstance(pairs, list):
            raise InputError(f"a {kind} must be a list in brackets")
        keys = [key for key, _ in pairs]
        for key in ("id", "source", "target", "weight", weight):
            if keys.count(key) > 1:
                raise InputError(f"a {kind} has more than one {key}")
        own = {key: value for key, value in pairs if not isinstance(value, list) or key == "weight"}
        if kind == "node":
            listing.add_vertex(own.get("id"), own)
        else:
            listing.add_edge(own.pop("source", None), own.pop("target", None), is_directed, own)
    labels = [own["label"] for own in listing.vertices.values() if "label" in own]
    if len(set(labels)) < len(labels):
        warn("some vertices have the same label, so all go by their ids")
    return listing.graph(labels if len(set(labels)) == len(listing.vertices) else [*listing.vertices], weight)


def _parsed(content: str) -> Pairs:
    open_lists: list[Pairs] = [[]]
    key = None
    for match in _TOKEN.finditer(content):
        token = match[0]
        if token[0] == "#":
            continue
        if key is None and token == "]" and len(open_lists) > 1:
            open_lists.pop()
        elif key is None and token[0].isalpha():
            key = token
        elif key is not None and token != "]" and token.count('"') != 1:
            value = _value(token)
            open_lists[-1].append((key, value))
            key = None
            if isinstance(value, list):
                open_lists.append(value)
        else:
            line = content.count("\n", 0, match.start()) + 1
            raise InputError(f"line {line}: expected a {'value' if key else 'key'}, not {quoted(token)}")
    if key or len(open_lists) > 1:
        raise InputError("it ends inside a list; is it truncated?")
    return open_lists[0]


def _value(token: str) -> Any:
    if token[0] == '"':
        return _ENTITY.sub(lambda entity: html.unescape(entity[0]), token[1:-1])
    return [] if token == "[" else number_or_text(token)
