"""The names and settings of earlier releases whose mechanism is gone, and what each now stands for."""

from typing import Any, NamedTuple

from gpusearch.portfolio.instance import TRAITS

Table = dict[str, Any]


class Successor(NamedTuple):
    """The algorithm that now runs in place of a retired one."""

    algorithm: str
    defaults: Table
    """The settings that make it most like the old one."""
    ignored: tuple[str, ...] = ()


ALGORITHMS = {
    "maxcut": {
        "tribes": Successor("anneal", {"start": "valley", "merges": 4}),
        "depth": Successor("tabu", {"lifetime": 30}, ("population", "depth", "patience")),
    },
    "bisection": {"band": Successor("multilevel", {}, ("widths", "sweeps", "stride", "hot", "cold", "pressure"))},
}
MEMBERS: dict[str, dict[str, Table]] = {
    "maxcut": {"tribes": {"share": 4.0, "unless": "dense", "sweeps": 800, "growth": 1.005, "pressure": 4.0}},
    "bisection": {"band": {}},
    "constrained": {name: {"algorithm": "anneal", "sweeps": 1000, "growth": 1.2} for name in ("cold", "frozen")},
}
"""Former members of the default configs. One is added again if it is asked for, or one of its settings is given."""
POOL_SETTINGS = ("growth",)
MEMBER_SETTINGS = ("waits",)


def upgraded_run(config: Table) -> Table:
    """A saved run's config as it is read today. An `unless` that names no trait was once accepted."""
    members = config["members"].items()
    return config | {
        "members": {name: one | {"unless": ""} if one.get("unless") not in TRAITS else one for name, one in members}
    }


def upgraded_pool(table: Table) -> Table:
    return {key: value for key, value in table.items() if key not in POOL_SETTINGS}


def upgraded_member(family: str, table: Table) -> Table:
    """A member's table, which must name its algorithm, with today's algorithm and settings."""
    name = table["algorithm"]
    successor = ALGORITHMS.get(family, {}).get(str(name), Successor(name, {}))
    own = {key: value for key, value in table.items() if key not in (*MEMBER_SETTINGS, *successor.ignored)}
    return successor.defaults | own | {"algorithm": successor.algorithm}
