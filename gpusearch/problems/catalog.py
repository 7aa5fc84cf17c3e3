"""The problems by name. Importing this loads no solver, so `check` and `--help` stay quick."""

from collections.abc import Sized
from dataclasses import dataclass, fields, replace
from importlib import import_module
from numbers import Integral, Real
from typing import Any, Literal

from gpusearch.errors import InputError


@dataclass(frozen=True)
class Variant:
    """The options that change what is asked, rather than how it is searched for."""

    max_shore: int | None = None
    imbalance: float | None = None
    complement: bool | None = None
    maximize: bool | None = None
    weighted: bool | None = None
    fixed: Any = None
    """As the caller gives them; but in a `Task`, an array of two rows: the vertices, and their labels."""
    solutions: int | None = None

    def __post_init__(self) -> None:
        for name in ("complement", "maximize", "weighted"):
            if isinstance(getattr(self, name), Sized):  # such as "no", which would count as true
                raise InputError(f"{name} must be True or False, not {getattr(self, name)!r}")
        if self.solutions is not None and not (isinstance(self.solutions, Integral) and self.solutions >= 1):
            raise InputError(f"the number of solutions must be a whole number, 1 or more, not {self.solutions!r}")
        if self.max_shore is not None and not (isinstance(self.max_shore, Integral) and self.max_shore >= 0):
            raise InputError(f"the shore limit must be a whole number, 0 or more, not {self.max_shore!r}")
        if self.imbalance is not None and not (isinstance(self.imbalance, Real) and 0 <= self.imbalance < 1e6):
            raise InputError(f"the imbalance must be a number, 0 or more, not {self.imbalance!r}")


@dataclass(frozen=True)
class Problem:
    """What the command line and a run need to know of a problem, and where its code is."""

    name: str
    summary: str
    maximizes: bool
    labels: int = 2
    options: tuple[str, ...] = ()
    """The fields of `Variant` that apply."""
    weights: tuple[str, ...] = ("edge",)
    """The kinds of weight that count."""
    family: str = ""
    """The problem whose configs it uses, if not its own."""
    package: str = ""
    """Where its code is, if not under its name."""
    is_symmetric: bool = False
    """Whether the labels 0 and 1 can trade places."""
    takes: Literal["graph", "qubo", "polynomial"] = "graph"
    """The kind of input that it reads. A model's search depends on its terms and rows, and is known once it is read."""

    def module(self, part: str) -> Any:
        """`check`, with its function `evaluate`, or `instance`, with its class `INSTANCE`."""
        return import_module(f"gpusearch.problems.{self.package or self.name}.{part}")

    @property
    def configs(self) -> str:
        """The folder of its shipped configs."""
        return self.family or self.name

    def early_library(self, n: int, m: int) -> str:
        """The module that a proof's child process is likely to need on a graph of this size, if any."""
        is_sparse_cut = self.configs == "maxcut" and n > 256 and m <= 3 * n
        return "gpusearch.problems.maxcut.bounds.libraries" if is_sparse_cut else ""

    @property
    def algorithms(self) -> Any:
        """The forms of each of its algorithms, by name."""
        return self.load().ALGORITHMS

    def load(self) -> Any:
        """Import its search, and return the module that lists its algorithms."""
        self.module("instance")
        return import_module(f"gpusearch.problems.{self.configs}.algorithms")

    def sign(self, variant: Variant) -> int:
        """1 if a higher value is better, and -1 if a lower one is."""
        return 1 if self.maximizes or variant.maximize else -1

    def require_applicable(self, variant: Variant) -> None:
        for field in fields(variant):
            if getattr(variant, field.name) is not None and field.name not in (*self.options, "fixed", "solutions"):
                raise InputError(f"the option {field.name} does not apply to {self.name}")


PROBLEMS = {
    problem.name: problem
    for problem in (
        Problem("maxcut", "split a graph so that the cut weighs the most", maximizes=True, is_symmetric=True),
        Problem(
            "clique",
            "find the largest set of mutually adjacent vertices",
            maximizes=True,
            options=("complement", "weighted"),
            weights=(),
        ),
        Problem(
            "bisection",
            "split a graph into equal halves with the lightest cut",
            maximizes=False,
            options=("imbalance",),
            is_symmetric=True,
            weights=("edge", "vertex"),
        ),
        Problem(
            "separator",
            "find the lightest set of vertices that splits a graph",
            maximizes=False,
            labels=3,
            options=("max_shore",),
            is_symmetric=True,
            weights=("vertex",),
        ),
        Problem(
            "qubo",
            "optimise a quadratic function of bits",
            maximizes=False,
            options=("maximize",),
            weights=("edge", "vertex"),
            family="maxcut",
            package="qubo",
            takes="qubo",
        ),
        Problem(
            "hubo",
            "optimise a polynomial of bits or spins, or satisfy weighted clauses",
            maximizes=False,
            options=("maximize",),
            weights=("edge", "vertex"),
            takes="polynomial",
        ),
    )
}
CONSTRAINED = replace(PROBLEMS["qubo"], family="constrained", package="constrained")
"""What a QUBO with constraints or integer variables is solved as."""
TWO_VALUED = replace(PROBLEMS["qubo"], package="two_valued")
"""What such a model is solved as if its rows always hold, and no variable has more than two values."""
QUADRATISED = replace(PROBLEMS["hubo"], family="hubo", package="quadratised")
"""What hubo solves a QUBO as if many of its variables are products of others."""


def problem_named(name: str) -> Problem:
    if not isinstance(name, str) or name not in PROBLEMS:
        raise InputError(f"unknown problem {name!r}; choose from {', '.join(PROBLEMS)}")
    return PROBLEMS[name]
