"""Portfolios as TOML: finding one, overriding its settings, and checking it."""

import tomllib
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any, Protocol

from gpusearch.errors import InputError
from gpusearch.files import PathLike
from gpusearch.formats.source import to_utf8
from gpusearch.graph import Graph
from gpusearch.portfolio import retired
from gpusearch.portfolio.instance import TRAITS, Instance, Preparation
from gpusearch.portfolio.members import Forms, Member
from gpusearch.portfolio.pool import PoolSettings
from gpusearch.search.csr import SMALL
from gpusearch.search.settings import parse, setting

Table = dict[str, Any]


class Problem(Protocol):
    """What a config needs to know of the problem that it is for."""

    def __hash__(self) -> int: ...

    @property
    def name(self) -> str: ...

    @property
    def configs(self) -> str: ...

    @property
    def algorithms(self) -> Mapping[str, Forms]: ...


@dataclass(frozen=True)
class SearchSettings:
    """The section `search` of a config."""

    reduce: bool = setting(True)
    """Whether exact reductions shrink the graph first."""
    opening: bool = setting(True)
    """Whether a quick search finds the first answer, before the members begin. If not, the result is theirs alone."""
    prove: bool = setting(True)
    """Whether any work goes to bounds and exact solving, beyond the reductions."""
    effort: int = setting(20_000_000, 1, 10**12)
    """The counted work of a trajectory in one round; about a nanosecond a unit."""
    loyalty: float = setting(0.05, 0.01, 1)
    """The part of its share that a member keeps without any reward. 1 fixes the shares."""
    widen: bool = setting(True)
    """Whether more than two trajectories anneal as one population, in shorter anneals and rounds."""


@dataclass(frozen=True)
class ClusterSettings:
    """The section `cluster` of a config: how elites migrate between ranks."""

    topology: str = setting("doubling", choices=("doubling", "ring", "none"))
    interval: int = setting(1, 1)
    """The rounds between two migrations."""
    migrants: int = setting(8, 1, 64)
    """The elites in one message."""


@dataclass(frozen=True)
class CommonSettings:
    """The settings that every member has, whatever its algorithm."""

    algorithm: str = setting("")
    share: float = setting(1.0, 0, 1e6)
    unless: str = setting("", choices=("", *TRAITS))
    """A trait of the graph, such as "dense", for which it is left out."""


@dataclass(frozen=True)
class MemberConfig:
    """One member of a config: the forms of its algorithm, and its settings."""

    common: CommonSettings
    forms: Forms
    settings: Any

    @property
    def kind(self) -> type[Member[Any]]:
        return self.forms[0]


@dataclass(frozen=True)
class Config:
    """A portfolio's members and settings, checked."""

    search: SearchSettings
    pool: PoolSettings
    cluster: ClusterSettings
    members: dict[str, MemberConfig]
    given: tuple[tuple[str, str], ...] = ()
    """The owner and the name of each setting that the user has given by itself."""

    def members_for(self, instance: Instance) -> dict[str, MemberConfig]:
        """The members that suit the instance, each in the form that it calls for."""
        suited = {
            name: replace(one, forms=forms)
            for name, one in self.members.items()
            if (self.search.prove or not one.kind.proves)
            and (forms := tuple(form for form in one.forms if form.suits(instance, one.settings)))
        }
        if not suited:
            raise InputError(f"{', '.join(self.members)} cannot work on a graph of this size and density")
        return {name: one for name, one in suited.items() if one.common.unless not in instance.traits} or suited

    def preparation(self, graph: Graph, solutions: int | None) -> Preparation:
        """How to prepare this graph.

        Reductions are off if several solutions are wanted, as they keep only one of several optima.
        """
        return Preparation(self.search.reduce and (solutions or 1) == 1, graph.n > SMALL, self.search.prove)

    def table(self) -> Table:
        """Every setting spelled out, so that `from_table` gives this config whatever the defaults become."""
        members = {name: asdict(member.common) | asdict(member.settings) for name, member in self.members.items()}
        return {section: asdict(getattr(self, section)) for section in _SECTIONS} | {"members": members}


_SECTIONS: dict[str, type] = {"search": SearchSettings, "pool": PoolSettings, "cluster": ClusterSettings}


@cache
def default(problem: Problem) -> Config:
    return load(problem, "portfolio", None, {})


def load(problem: Problem, algorithm: str, source: PathLike | None, overrides: Mapping[str, Any]) -> Config:
    """The config `source`, cut down to `algorithm` unless that is "portfolio"; or the algorithm's own."""
    if source is None and algorithm not in _shipped(problem):
        alone = [name for name, forms in problem.algorithms.items() if forms[0].works_from_scratch(forms[0].Settings())]
        if algorithm not in (*alone, *retired.ALGORITHMS.get(problem.configs, ())):
            choices = ", ".join(sorted({*alone, *_shipped(problem)}))
            raise InputError(f"{problem.name} has no algorithm {algorithm!r}; choose from {choices}")
        # Without a config of its own, it runs as the members that it is in the default.
        default = _read(problem, "portfolio")["members"]
        own = {name: one for name, one in default.items() if algorithm in (name, one.get("algorithm"))}
        table: Table = {"members": own or {algorithm: {}}}
    else:
        table = _read(problem, algorithm if source is None else source)
    members = table.setdefault("members", {})
    if not isinstance(members, dict):
        raise InputError("members must be a table of tables, such as [members.anneal]")
    for name, member in retired.MEMBERS.get(problem.configs, {}).items():
        is_set = any(key.removeprefix("members.").startswith(f"{name}.") for key in overrides)
        if (source or algorithm) == "portfolio" and (algorithm == name or is_set):
            members[name] = dict(member)
    if source is not None and algorithm != "portfolio":
        if algorithm not in members:
            raise InputError(f"{source} has no member {algorithm!r}; it has {', '.join(members)}")
        table["members"] = {algorithm: members[algorithm]}
    if algorithm != "portfolio":
        _subtable(table, "search").setdefault("opening", False)
    given = []
    for key, value in overrides.items():
        owner, name = _owner_and_name(table, key if "." in key or algorithm == "portfolio" else f"{algorithm}.{key}")
        _subtable(table if owner in _SECTIONS else table["members"], owner)[name] = value
        given.append((owner, name))
    return replace(from_table(problem, table), given=tuple(given))


def from_table(problem: Problem, table: Table) -> Config:
    """Check a config as TOML or a run file has it. Raises `InputError` for anything unknown."""
    if unknown := table.keys() - {*_SECTIONS, "members"}:
        raise InputError(f"a config has the sections {', '.join(_SECTIONS)} and members, not {min(unknown)!r}")
    table = table | {"pool": retired.upgraded_pool(_subtable(table, "pool"))}
    sections: Table = {name: parse(kind, _subtable(table, name), name) for name, kind in _SECTIONS.items()}
    algorithms = problem.algorithms
    members = {}
    for name in table["members"]:
        if not name.isidentifier() or name in (*_SECTIONS, "first", "initial"):
            raise InputError(f"{name!r} cannot be the name of a member")
        own = retired.upgraded_member(problem.configs, {"algorithm": name} | _subtable(table["members"], name))
        common = parse(
            CommonSettings, {key: own.pop(key) for key in CommonSettings.__annotations__ if key in own}, name
        )
        if common.algorithm not in algorithms:
            raise InputError(f"{problem.name} has no algorithm {common.algorithm!r}; it has {', '.join(algorithms)}")
        forms = algorithms[common.algorithm]
        settings: Any = parse(forms[0].Settings, own, name)
        if common.share:
            members[name] = MemberConfig(common, forms, settings)
    if not members:
        raise InputError("the config has no member with a share of the work")
    return Config(members=members, **sections)


def _shipped(problem: Problem) -> dict[str, Any]:
    return {file.name.removesuffix(".toml"): file for file in (files("gpusearch.configs") / problem.configs).iterdir()}


def _read(problem: Problem, source: PathLike) -> Table:
    shipped = _shipped(problem)
    if source not in shipped and not Path(source).exists():
        choices = ", ".join(sorted(shipped))
        raise InputError(f"{problem.name} has no config {str(source)!r}; choose from {choices}, or give a TOML file")
    try:
        return tomllib.loads(to_utf8(shipped.get(str(source), Path(source)).read_bytes(), None)[0].decode())
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read the config {source}: {error}") from error


def _owner_and_name(table: Table, key: str) -> tuple[str, str]:
    """Split SECTION.NAME or MEMBER.NAME. A bare NAME will do where there is one member."""
    members = table["members"]
    owner, _, name = key.removeprefix("members.").rpartition(".")
    if not owner and len(members) == 1:
        (owner,) = members
    if owner not in (*_SECTIONS, *members):
        raise InputError(f"cannot set {key!r}: write OWNER.{name}, with one of {', '.join([*_SECTIONS, *members])}")
    return owner, name


def _subtable(table: Table, name: str) -> Table:
    if not isinstance(table.setdefault(name, {}), dict):
        raise InputError(f"{name} must be a table in the config")
    return table[name]
