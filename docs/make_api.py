"""Write the Python reference, api.md, from the docstrings of the public names."""

import inspect
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import gpusearch
from gpusearch import plot, sampler

PAGE = Path(__file__).with_name("api.md")
MODULES = (gpusearch, plot, sampler)
WIDTH = 100
"""A longer signature has a line for each parameter."""


class Entry(NamedTuple):
    """A public function, class, method or property."""

    name: str
    """As it is called from its module, as in "Graph.edges"."""
    thing: Any


def entries_of(module: Any) -> Iterator[Entry]:
    """A module's functions, and then its classes, each followed by its own methods and properties."""
    named = [Entry(name, getattr(module, name)) for name in module.__all__]
    yield from (entry for entry in named if not inspect.isclass(entry.thing))
    for entry in named:
        if inspect.isclass(entry.thing):
            yield entry
            for name, member in vars(entry.thing).items():
                if not name.startswith("_") and _is_code(member):
                    yield Entry(f"{entry.name}.{name}", getattr(entry.thing, name))


def parameters_of(function: Any) -> list[inspect.Parameter]:
    """The parameters that a caller gives, without their annotations."""
    parameters = inspect.signature(function).parameters.values()
    return [one.replace(annotation=one.empty) for one in parameters if one.name != "self"]


def page() -> str:
    """The whole reference, in Markdown."""
    names = [entry.name for module in MODULES for entry in entries_of(module) if "." not in entry.name]
    parts = [
        "# Python reference",
        "`make api` writes this page from the docstrings, which `help` shows too. [The guide](python.md) has examples.",
        "\n".join(f"[`{name}`](#{name.lower()})" for name in names),
    ]
    for module in MODULES:
        parts.append(f"## {module.__name__}")
        parts += map(_section, entries_of(module))
    return "\n\n".join(parts) + "\n"


def _is_code(member: Any) -> bool:
    return inspect.isfunction(member) or isinstance(member, property | classmethod)


def _section(entry: Entry) -> str:
    heading = "####" if "." in entry.name else "###"
    text = inspect.cleandoc(entry.thing.__doc__)
    if inspect.isroutine(entry.thing):
        text = f"{_call(entry)}\n\n{text}"
    return f"{heading} {entry.name}\n\n```text\n{text}\n```"


def _call(entry: Entry) -> str:
    """How a function is called, with its defaults."""
    signature = str(inspect.Signature(parameters_of(entry.thing)))
    if len(entry.name + signature) <= WIDTH:
        return entry.name + signature
    lines = "".join(f"    {parameter},\n" for parameter in signature[1:-1].split(", "))
    return f"{entry.name}(\n{lines})"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
