"""A parallel portfolio solver for Max-Cut, QUBO, polynomials, maximum clique, minimum bisection and vertex separator.

The names in `__all__`, and those of `gpusearch.plot` and `gpusearch.sampler`, are the public interface.
Every other module is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gpusearch.errors import BackendError, GpusearchError, GpusearchWarning, InfeasibleError, InputError
from gpusearch.version import __version__ as __version__

if TYPE_CHECKING:
    from gpusearch.api import check, load, resume, solve, solve_many
    from gpusearch.batch.runs import Runs
    from gpusearch.formats import read
    from gpusearch.graph import Graph
    from gpusearch.model import Qubo
    from gpusearch.result import Improvement, Result

__all__ = [
    "BackendError",
    "GpusearchError",
    "GpusearchWarning",
    "Graph",
    "Improvement",
    "InfeasibleError",
    "InputError",
    "Qubo",
    "Result",
    "Runs",
    "check",
    "load",
    "read",
    "resume",
    "solve",
    "solve_many",
]

# These load on first use, so that `gpusearch --help` does not wait for NumPy.
_HOMES = {
    "api": ("check", "load", "resume", "solve", "solve_many"),
    "batch.runs": ("Runs",),
    "formats": ("read",),
    "graph": ("Graph",),
    "model": ("Qubo",),
    "result": ("Improvement", "Result"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"gpusearch.{module}"), name)
    raise AttributeError(f"module 'gpusearch' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
