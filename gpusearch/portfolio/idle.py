"""Which of the settings that a user has given cannot affect the run."""

from collections.abc import Iterator
from dataclasses import fields, replace

from gpusearch.portfolio.config import CommonSettings, Config, MemberConfig
from gpusearch.portfolio.roster import NARROW
from gpusearch.portfolio.rounds import Portfolio

RETIRED = "it belongs to an earlier release"


def idle_settings(config: Config, portfolio: Portfolio, solutions: int, ranks: int) -> Iterator[tuple[str, str]]:
    """The given settings that have no effect, as OWNER.NAME with the reason. Place the members first."""
    for owner, name in config.given:
        if owner == "search":
            why = _why_for_search(name, portfolio, solutions, ranks)
        elif owner == "cluster":
            why = _why_for_cluster(name, config, ranks)
        elif owner == "pool":
            why = "" if hasattr(config.pool, name) else RETIRED
        else:
            why = _why_for_member(owner, name, config, portfolio)
        if why:
            yield f"{owner}.{name}", why


def _why_for_search(name: str, portfolio: Portfolio, solutions: int, ranks: int) -> str:
    if name == "reduce" and not portfolio.instance.has_reductions:
        return "this problem has no reductions"
    if name == "reduce" and solutions > 1 and portfolio.config.search.reduce:
        return "reductions are off when several solutions are asked for"
    if name == "loyalty" and len(portfolio.config.members) == 1:
        return "there is only one member"
    if name == "widen" and 0 < portfolio.trajectories * ranks <= NARROW:
        return f"there are no more than {NARROW} trajectories"
    return ""


def _why_for_cluster(name: str, config: Config, ranks: int) -> str:
    if ranks == 1:
        return "there is only one rank"
    if name != "topology" and config.cluster.topology == "none":
        return "the topology is none"
    return ""


def _why_for_member(owner: str, name: str, config: Config, portfolio: Portfolio) -> str:
    if owner not in config.members:
        return "" if name == "share" else "that member has no share"
    if owner not in portfolio.config.members:
        return "" if _leaves_out(name, config.members[owner], portfolio) else "that member is left out for this input"
    member = portfolio.config.members[owner]
    if name not in {field.name for field in (*fields(CommonSettings), *fields(member.settings))}:
        return RETIRED
    if name in member.kind.unused_settings:
        return f"the form of {member.common.algorithm} that suits this input does not use it"
    return ""


def _leaves_out(name: str, member: MemberConfig, portfolio: Portfolio) -> bool:
    """Whether it is this very setting that may keep the member from the portfolio."""
    if not hasattr(member.settings, name):
        return name == "unless"

    def suits(settings: object) -> bool:
        return any(form.suits(portfolio.instance, settings) for form in member.forms)

    usual = replace(member.settings, **{name: getattr(member.kind.Settings(), name)})
    return suits(usual) and not suits(member.settings)
