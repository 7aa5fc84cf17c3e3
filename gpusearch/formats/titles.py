"""What the titles of a table's columns say of them."""

import re
from collections.abc import Sequence

from gpusearch.errors import InputError
from gpusearch.formats.reading import Weight
from gpusearch.formats.text import quoted

_NODE = r"(node|vertex|id|name)*"
_TITLES = {
    "source": re.compile(rf"{_NODE}(source|src|from|tail|start|origin){_NODE}|(node|vertex|id|end)[1a]|u|i"),
    "target": re.compile(rf"{_NODE}(target|dst|dest|destination|to|head|end){_NODE}|(node|vertex|id|end)[2b]|v|j"),
    "weight": re.compile(r"(edge)?(weights?|value|cost|capacity|strength|w)"),
}
INDEX_TITLES = ("", "id", "idx", "index", "row", "no", "nr", "edge", "edgeid", "unnamed0")


def titled_columns(titles: Sequence[str], weight: Weight = None) -> list[int | None]:
    """Where the titles have a source, a target and a weight, which is the one named `weight` if that is given."""
    words = bare_words(titles)
    found = [next((i for i, word in enumerate(words) if title.fullmatch(word)), None) for title in _TITLES.values()]
    if weight is False:
        return [*found[:2], None]
    if weight is not None and weight not in titles:
        raise InputError(f"no column has the title {quoted(weight)}")
    return found if weight is None else [*found[:2], titles.index(weight)]


def bare_words(titles: Sequence[str]) -> list[str]:
    return [re.sub(r"\(.*\)|[\W_]", "", title.lower()) for title in titles]
