"""The work that a batch hands out, and what comes back."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sized
from dataclasses import replace
from typing import Any, NamedTuple

from gpusearch.errors import InfeasibleError, InputError
from gpusearch.formats.inputs import is_path
from gpusearch.graph import Graph
from gpusearch.result import Result
from gpusearch.run.limits import Limits
from gpusearch.run.request import Request, Resources

INFEASIBLE, ERROR = "infeasible", "error"
"""The stop reasons of a run without a result: it has found no feasible solution, or it has failed."""


class Input(NamedTuple):
    """One input of a batch, with what is asked of each of its runs."""

    name: str | int
    """Its path, or else its position."""
    request: Request
    """That of its first run. The others have the next seeds."""
    limits: Limits


class Job(NamedTuple):
    """Some runs of one input. A worker does the first, and any others that can share its launches on a GPU."""

    number: int
    """The input's position."""
    request: Request
    limits: Limits
    resources: Resources
    seeds: tuple[int, ...]

    def request_of(self, seed: int, source: object) -> Request:
        return replace(self.request, source=source, seed=seed)


class Outcome(NamedTuple):
    """How a run has ended."""

    number: int
    seed: int | None
    """None if the input is bad, so that none of its runs can be made."""
    result: Result | None = None
    failure: str = ""
    """Without a result: `INFEASIBLE` or `ERROR`."""
    message: str = ""
    warnings: tuple[str, ...] = ()

    @classmethod
    def of_error(cls, number: int, seed: int, error: BaseException) -> "Outcome":
        if isinstance(error, InputError):
            return cls(number, None, failure=ERROR, message=str(error))
        if isinstance(error, InfeasibleError):
            return cls(number, seed, failure=INFEASIBLE, message=str(error))
        return cls(number, seed, failure=ERROR, message=f"{type(error).__name__}: {error}")


def inputs_of(sources: Any, target: Any, request: Request, limits: Limits) -> Iterator[Input]:
    """The caller's inputs one by one, each with its target. `target` is one for all, or a sequence."""
    if is_path(sources) or isinstance(sources, Graph):
        sources = [sources]
    if not isinstance(sources, Iterable) or _is_one_input(sources):
        raise InputError(f"the inputs must be a list, not a {type(sources).__name__}; for one input, write [input]")
    targets = list(target) if isinstance(target, Iterable) and not isinstance(target, str) else None
    if targets is not None and isinstance(sources, Sized) and len(sources) != len(targets):
        raise InputError(f"there are {len(sources):,} inputs, but {len(targets):,} targets")
    for number, source in enumerate(sources):
        if targets is not None and number >= len(targets):
            raise InputError(f"there are more inputs than the {len(targets):,} targets")
        own_limits = replace(limits, target=target if targets is None else targets[number])
        own_limits.check()
        yield Input(os.fspath(source) if is_path(source) else number, replace(request, source=source), own_limits)


def _is_one_input(sources: Any) -> bool:
    """Whether it is a matrix, a table, a model or a library's graph, whose items would be no inputs."""
    return getattr(sources, "ndim", None) == 2 or isinstance(sources, Mapping) or hasattr(sources, "edges")
