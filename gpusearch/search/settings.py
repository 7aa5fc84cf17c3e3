"""Settings as frozen dataclasses whose fields know their own range."""

import dataclasses
from collections.abc import Mapping
from typing import Any, TypeVar

from gpusearch.errors import InputError

S = TypeVar("S")

_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


def setting(default: Any, low: float = 0, high: float = 2**31 - 1, *, choices: tuple[str | int, ...] = ()) -> Any:
    """A field of the type of `default`. The range of a tuple applies to each of its items."""
    return dataclasses.field(default=default, metadata={"range": (low, high), "choices": choices})


def parse(kind: type[S], table: Mapping[str, Any], section: str) -> S:
    """Check the TOML table `section` and turn it into a `kind`."""
    fields = {field.name: field for field in dataclasses.fields(kind)}  # type: ignore[arg-type]
    values = {}
    for key, value in table.items():
        if key not in fields:
            raise InputError(f"{section} has no setting {key!r}; it has {', '.join(fields)}")
        default, rules = fields[key].default, fields[key].metadata
        if isinstance(default, tuple):
            items = value if isinstance(value, list | tuple) and value else [value]
            values[key] = tuple(_checked(item, default[0], rules, f"{section}.{key}") for item in items)
        else:
            values[key] = _checked(value, default, rules, f"{section}.{key}")
    return kind(**values)


def _checked(value: Any, default: Any, rules: Mapping[str, Any], name: str) -> Any:
    if type(default) is float and type(value) is int:
        value = float(value)
    if type(value) is not type(default):
        raise InputError(f"{name} must be {_KINDS[type(default)]}, not {value!r}")
    low, high = rules["range"]
    if type(value) in (int, float) and not low <= value <= high:
        raise InputError(f"{name} must be from {low:,} to {high:,}, not {value!r}")
    if rules["choices"] and value not in rules["choices"]:
        raise InputError(f"{name} must be one of {', '.join(filter(None, map(str, rules['choices'])))}, not {value!r}")
    return value
