"""Which runs of a batch are due. That depends on the results of the earlier seeds, and never on timing."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from gpusearch.batch.jobs import Input, Job, Outcome
from gpusearch.files import is_stream
from gpusearch.formats.inputs import is_path
from gpusearch.formats.reading import Reading
from gpusearch.run.limits import Limits
from gpusearch.run.request import Resources


class Series:
    """The runs of one input."""

    def __init__(self, number: int, given: Input, runs: int, agree: int | None) -> None:
        assert given.request.seed is not None
        self.number = number
        self.input = given
        self.is_bad = False
        self.seeds = range(given.request.seed, given.request.seed + runs)
        self._agree = agree
        self._next = 0
        """The place of the first seed that has not been handed out."""
        self._returned: list[int] = []
        """Seeds that were handed out, but left undone."""
        self._under_way: set[int] = set()
        self._ended: dict[int, Outcome] = {}
        self._counted = 0
        """So many runs from the first on have ended, and count towards `_hits`."""
        self._best: float | None = None
        self._hits = 0

    @property
    def is_over(self) -> bool:
        return not self._under_way and (self.is_bad or self._counted >= self._needed())

    def take(self, most: int) -> tuple[int, ...]:
        """Hand out up to so many seeds whose runs are certain to be needed."""
        if self.is_bad:
            return ()
        taken = self._returned[:most]
        self._returned = self._returned[most:]
        while len(taken) < most and self._next < self._needed():
            if self.seeds[self._next] not in self._ended:
                taken.append(self.seeds[self._next])
            self._next += 1
        self._under_way.update(taken)
        return tuple(taken)

    def record(self, seeds: Sequence[int], outcomes: Iterable[Outcome]) -> list[Outcome]:
        """Take back seeds, with the outcomes of those that were run. Returns the outcomes that are news."""
        news = []
        for outcome in outcomes:
            if outcome.seed is not None:
                self._ended[outcome.seed] = outcome
                news.append(outcome)
            elif not self.is_bad:
                self.is_bad = True
                news.append(outcome)
        self._under_way.difference_update(seeds)
        self._returned += [seed for seed in seeds if seed not in self._ended]
        self._count_hits()
        return news

    def _needed(self) -> int:
        """How many runs there will be at least: even if all further ones have the best value."""
        if self._agree is None:
            return len(self.seeds)
        return min(len(self.seeds), self._counted + self._agree - self._hits)

    def _count_hits(self) -> None:
        while self._counted < self._needed() and self.seeds[self._counted] in self._ended:
            result = self._ended[self.seeds[self._counted]].result
            self._counted += 1
            if result is None:
                continue
            sign = 1 if result.maximizes else -1
            if self._best is None or not Limits(target=result.value).reached(self._best, sign):
                self._best = result.value
                self._hits = 1
            elif Limits(target=self._best).reached(result.value, sign):
                self._hits += 1


class JobPlan:
    """Hands out jobs in the order of the inputs. It takes an input from their sequence only when it comes to it."""

    def __init__(
        self,
        inputs: Iterable[Input],
        resources: Resources,
        *,
        runs: int,
        agree: int | None,
        together: int,
        earlier: Callable[[int, Input], Iterable[Outcome]],
    ) -> None:
        """Plan the runs of these inputs.

        A job has up to `together` seeds. For an input, `earlier` gives the outcomes that are known already.
        """
        self.inputs: list[tuple[str | int, float | None]] = []
        """The name and the target of each input so far."""
        self.is_exhausted = False
        """Whether it has come to the end of the inputs."""
        self._coming = iter(inputs)
        self._resources = resources
        self._runs = runs
        self._agree = agree
        self._together = together
        self._earlier = earlier
        self._open: dict[int, Series] = {}

    @property
    def is_over(self) -> bool:
        return self.is_exhausted and not self._open

    def next_job(self) -> Job | None:
        """A job that is due, among the inputs that are open."""
        for series in self._open.values():
            if seeds := series.take(self._together):
                return Job(series.number, series.input.request, series.input.limits, self._resources, seeds)
        return None

    def open_next(self) -> tuple[list[Outcome], list[Outcome]]:
        """Open one more input. Returns its earlier outcomes, and those that opening it has led to."""
        given = next(self._coming, None)
        if given is None:
            self.is_exhausted = True
            return [], []
        number = len(self.inputs)
        self.inputs.append((given.name, given.limits.target))
        series = self._open[number] = Series(number, given, self._runs, self._agree)
        known = series.record((), (one for one in self._earlier(number, given) if one.seed in series.seeds))
        return known, self.record(number, (), [] if series.is_over else _read_here(series))

    def record(self, number: int, seeds: Sequence[int], outcomes: Iterable[Outcome]) -> list[Outcome]:
        """Take the outcomes of a job, and return those that are news."""
        news = self._open[number].record(seeds, outcomes)
        if self._open[number].is_over:
            del self._open[number]
        return news


def _read_here(series: Series) -> list[Outcome]:
    """Make a task of an input that a worker could not read by itself. Returns the outcome if that fails."""
    request = series.input.request
    if is_path(request.source) and request.source != "-" and not is_stream(request.source):
        return []
    try:
        task = request.task()
    except Exception as error:
        return [Outcome.of_error(series.number, series.seeds[0], error)._replace(seed=None)]
    series.input = series.input._replace(request=replace(request, source=task, reading=Reading()))
    return []
