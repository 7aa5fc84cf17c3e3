"""Every public name explains all that it takes and holds, and the reference is that of the docstrings."""

import ast
import inspect
import re

import pytest

from docs import make_api
from tests.support import ROOT

ENTRIES = [entry for module in make_api.MODULES for entry in make_api.entries_of(module)]


def section(thing, title):
    found = re.search(rf"^{title}:\n((?:    .*\n?)+)", inspect.cleandoc(thing.__doc__), re.MULTILINE)
    return found[1] if found else ""


def explained(thing, title):
    heads = re.findall(r"^    (\w[\w, ]*): \S", section(thing, title), re.MULTILINE)
    return sorted(name for head in heads for name in head.split(", "))


def own_fields(kind):
    """Those that a class declares, and those that its `__init__` sets."""
    assigned = re.findall(r"^ +self\.(\w+) = ", inspect.getsource(kind), re.MULTILINE)
    return sorted(name for name in (*inspect.get_annotations(kind), *assigned) if not name.startswith("_"))


def test_the_reference_is_current():
    assert make_api.PAGE.read_text(encoding="utf-8") == make_api.page(), "run 'make api'"


@pytest.mark.parametrize("thing", [entry.thing for entry in ENTRIES], ids=[entry.name for entry in ENTRIES])
def test_each_parameter_field_and_result_is_explained(thing):
    assert thing.__doc__
    if inspect.isclass(thing):
        assert explained(thing, "Attributes") == own_fields(thing)
    elif inspect.isroutine(thing):
        assert explained(thing, "Args") == sorted(one.name for one in make_api.parameters_of(thing))
        assert section(thing, "Returns")


def test_every_class_has_a_docstring():
    bare = [
        f"{path.name}: {node.name}"
        for path in (ROOT / "gpusearch").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.ClassDef) and not ast.get_docstring(node)
    ]
    assert bare == []
