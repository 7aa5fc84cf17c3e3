"""What is fixed about the members once they are placed: their widths, their settings for those, and their costs."""

import numpy as np

from gpusearch.graph import Array
from gpusearch.portfolio.config import Config
from gpusearch.portfolio.instance import Instance
from gpusearch.portfolio.members import KernelMember
from gpusearch.portfolio.placement import Place
from gpusearch.portfolio.pool import Pool

NARROW = 2
"""The trajectories for which a config's settings are given."""
HOPELESS = 5
"""An algorithm loses promise if its results are over so many times as far from the bound as the best solution is."""


class Roster:
    """The members of a portfolio in a job of some ranks. Each array has an entry for each, in the config's order."""

    def __init__(self, instance: Instance, config: Config, places: dict[str, Place], ranks: int) -> None:
        self._instance = instance
        self._members = members = config.members
        self._ranks = 1 if config.cluster.topology == "none" else ranks
        """Those that search together."""
        self.places = {name: self._widened(places[name], config.search.widen) for name in members}
        widths = {name: place.width for name, place in self.places.items()}
        self.settings = {
            name: one.kind.widened(one.kind.narrowed(one.settings, widths[name].fraction), widths[name].breadth)
            for name, one in members.items()
        }
        self.host_threads = max(width.host_threads for width in widths.values())
        self.breadth = min(width.breadth for width in widths.values())
        self.has_kernel = np.array([issubclass(one.kind, KernelMember) for one in members.values()])
        self.traders = [name for name, one in members.items() if one.kind.trades(one.settings, widths[name].breadth)]
        """The members whose trajectories are one population."""
        self.trades = np.array([name in self.traders for name in members])
        self.prices = np.array([width.price for width in widths.values()])
        is_apart = np.array([width.is_apart for width in widths.values()])
        self.queues = [queue for queue in (is_apart, ~is_apart) if queue.any()]
        """A mask of the members of each: the device's, and the host's."""
        costs = [one.kind.first_cost(instance, self.settings[name]) for name, one in members.items()]
        self.first_results = self.prices * costs * [width.trajectories for width in widths.values()]
        """The priced work until each one's first result."""

    def trials(self, rank: int) -> Array:
        """The work for which each member has its full share on this rank, whatever its reward.

        Ranks that share their elites share their rewards, so a search from scratch has its trial on only one of them.
        """
        members = self._members.values()
        searches = np.array([one.kind.works_from_scratch(one.settings) for one in members])
        groups = max(1, min(self._ranks, searches.sum()))
        is_mine = (np.cumsum(searches) - 1) % groups == rank % groups
        is_always_tried = self.trades | [one.kind.always_on_trial for one in members]
        return self.first_results * (searches & is_mine | is_always_tried)

    def promise(self, pool: Pool) -> Array:
        """From 0 to 1 for each member: less than 1 if all that its algorithm has found from scratch is far behind."""
        bound = self._instance.bound
        algorithms = {name: one.common.algorithm for name, one in self._members.items()}
        distances: dict[str | None, int] = {}
        for name, score in sorted(pool.from_scratch.items(), key=lambda item: item[1]):
            distances[algorithms.get(name)] = max(1, bound - score)
        least = max(1, bound - pool.best.score)
        return np.array([min(1, HOPELESS * least / distances.get(one, least)) for one in algorithms.values()], float)

    def _widened(self, place: Place, widens: bool) -> Place:
        full_trajectories = place.width.trajectories * place.width.fraction * self._ranks
        breadth = max(1.0, full_trajectories / NARROW) if widens else 1.0
        return place._replace(width=place.width._replace(breadth=breadth))
