"""Carrying out a batch. Rank 0 hands each job to a rank with a free worker, and collects the outcomes."""

from collections import Counter
from collections.abc import Iterable
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path

from gpusearch.backends.cuda import gpu
from gpusearch.batch.jobs import Input, Job, Outcome
from gpusearch.batch.plan import JobPlan
from gpusearch.batch.runs import Runs
from gpusearch.batch.workers import Workers
from gpusearch.errors import BackendError, InputError, muted, warn
from gpusearch.problems.catalog import CONSTRAINED, problem_named
from gpusearch.run.caller import Caller
from gpusearch.run.cluster.island import Island, LostRankError
from gpusearch.run.limits import Limits, require_whole
from gpusearch.run.request import Request, Resources
from gpusearch.run.solve import island_of

MOST_TOGETHER = 256
"""The most runs that share their launches on a GPU. Each has a thread on the host."""
MOST_REPEATS = 3
"""A warning is shown for so many inputs at most."""


class Keeper:
    """Where rank 0 keeps the outcomes of a batch as they come. This base class keeps them in memory alone."""

    wants_stop = False

    def open(self) -> None:
        """Get ready, before the first run."""

    def earlier(self, number: int, given: Input) -> Iterable[Outcome]:
        """The outcomes of an input that are known already."""
        return ()

    def keep(self, name: str | int, outcome: Outcome) -> Outcome:
        """Take a new outcome, and return what is to stay in memory."""
        return outcome

    def progress(self, runs: int) -> None:
        """Hear that so many more runs have ended."""


@dataclass(frozen=True)
class BatchRequest:
    """Independent runs of some inputs, as the caller describes them. Under MPI, each rank has its own resources."""

    inputs: Iterable[Input]
    request: Request
    limits: Limits
    """With `request`, what all inputs have in common."""
    resources: Resources
    runs: int = 1
    workers: int | None = None
    agree: int | None = None

    @property
    def algorithm(self) -> str:
        """The name of the algorithm, or of the config."""
        request = self.request
        return Path(request.config).stem if request.config and request.algorithm == "portfolio" else request.algorithm

    @property
    def own_resources(self) -> Resources:
        """Those of each run. A core does one trajectory sooner than a GPU, so `auto` then stands for the CPU."""
        threads = self.resources.threads or 1
        trajectories = self.resources.trajectories or threads
        is_for_cpu = self.resources.backend == "auto" and trajectories == 1
        return Resources("cpu" if is_for_cpu else self.resources.backend, threads, trajectories)

    @property
    def together(self) -> int:
        """How many runs of an input a worker is offered at once."""
        resources = self.own_resources
        is_on_device = resources.backend in ("cuda", "emulator")
        return MOST_TOGETHER if is_on_device and resources.trajectories == 1 and not self.request.is_default else 1

    def check(self) -> None:
        """Raise the error that every run would meet, if there is one."""
        for name, count in (("runs", self.runs), ("workers", self.workers), ("agree", self.agree)):
            require_whole(name, count, 1, 4096 if name == "workers" else 10**9)
        self.request.check()
        require_whole("the seed", self.request.seed, 0, 2**63 - self.runs)
        self.limits.check()
        self.resources.check()
        problem_named(self.request.problem).require_applicable(self.request.variant)
        if self.resources.backend == "cuda" and (missing := gpu.what_is_missing()):
            raise BackendError(f"cannot use a GPU: {missing}")
        if not self.request.is_default:
            _check_config(self.request)


def solve_batch(batch: BatchRequest, caller: Caller, keeper: Keeper) -> Runs:
    """Do the runs, until all have ended or a signal comes. Every rank calls this, and gets the same."""
    with island_of(caller) as island:
        dispatcher = Dispatcher(batch, caller, keeper, island)

        def work() -> None:
            batch.check()
            caller.preflight(island)
            threads = batch.resources.threads or 1
            default = 1 if batch.resources.backend == "cuda" else max(1, island.cores() // threads)
            with closing(Workers(batch.workers or default, threads, caller.callback, island)) as workers:
                counts = island.gather(workers.count)
                if island.rank == 0:
                    dispatcher.run(workers, counts)
                else:
                    _serve(workers, island)

        try:
            island.together(work)
        except LostRankError as error:
            dispatcher.loss = str(error)
        return island.together(lambda: island.from_root(dispatcher.runs))


class Dispatcher:
    """Rank 0's part."""

    def __init__(self, batch: BatchRequest, caller: Caller, keeper: Keeper, island: Island) -> None:
        self.loss = ""
        """Which ranks were lost, if any."""
        self._batch = batch
        self._signals = caller.signals
        self._keeper = keeper
        self._island = island
        self._plan: JobPlan | None = None
        self._outcomes: list[Outcome] = []
        self._repeats: Counter[str] = Counter()
        self._shown: set[tuple[int, str]] = set()

    def run(self, workers: Workers, counts: list[int]) -> None:
        """Hand out all jobs. `counts` has the workers of each rank."""
        batch, island = self._batch, self._island
        self._keeper.open()
        plan = self._plan = JobPlan(
            batch.inputs,
            batch.own_resources,
            runs=batch.runs,
            agree=batch.agree,
            together=batch.together,
            earlier=self._keeper.earlier,
        )
        island.is_due = lambda: plan.is_exhausted or self._must_stop()
        # On one rank, a further job for each worker waits its turn, so that none waits for this thread.
        free = [2 * counts[0]] if island.size == 1 else counts
        while not (plan.is_over or self._must_stop()):
            while max(free) > 0 and (job := self._next_job(plan)):
                rank = free.index(max(free))
                free[rank] -= 1
                if rank:
                    island.post(job, rank)
                else:
                    workers.submit(job)
            ended = [(0, (job.number, job.seeds, outcomes)) for job, outcomes in workers.collect()]
            for rank, (number, seeds, outcomes) in (*ended, *island.letters()):
                free[rank] += 1
                self._take(plan.record(number, seeds, outcomes))
        for rank in range(1, island.size):
            island.post(None, rank)

    def runs(self) -> Runs:
        """What has ended."""
        if self.loss:
            warn(f"the batch stops early, with the runs that have ended: {self.loss}")
        is_whole = self._plan is not None and self._plan.is_over
        inputs = self._plan.inputs if self._plan else []
        return Runs(self._batch.request.problem, self._batch.algorithm, inputs, self._outcomes, is_whole)

    def _must_stop(self) -> bool:
        return bool(self._signals.received) or self._keeper.wants_stop

    def _next_job(self, plan: JobPlan) -> Job | None:
        while not (job := plan.next_job()) and not (plan.is_exhausted or self._must_stop()):
            self._island.poll()
            with muted() as warnings:
                known, news = plan.open_next()
            for message in warnings:
                self._warn(len(plan.inputs) - 1, message)
            self._outcomes += known
            self._keeper.progress(len(known))
            self._take(news)
        return job

    def _take(self, outcomes: list[Outcome]) -> None:
        assert self._plan
        for outcome in outcomes:
            name, _ = self._plan.inputs[outcome.number]
            self._outcomes.append(self._keeper.keep(name, outcome._replace(warnings=())))
            self._keeper.progress(1)
            for message in outcome.warnings:
                self._warn(outcome.number, message)
            if outcome.failure:
                self._warn(outcome.number, f"no result: {outcome.message}", is_failure=True)

    def _warn(self, number: int, message: str, is_failure: bool = False) -> None:
        """Pass on a warning about an input, once. One that many inputs have is not shown for all, unless they fail."""
        assert self._plan
        if (number, message) in self._shown or (self._repeats[message] >= MOST_REPEATS and not is_failure):
            return
        self._shown.add((number, message))
        self._repeats[message] += 1
        name, _ = self._plan.inputs[number]
        is_last = self._repeats[message] == MOST_REPEATS and not is_failure
        about = name if isinstance(name, str) else f"input {name}"
        remark = "; not shown again for further inputs" if is_last else ""
        warn(f"{about}: {message.replace(f'{name}: ', '', 1)}{remark}")


def _serve(workers: Workers, island: Island) -> None:
    """The part of every other rank: do the jobs that come, until None does."""
    while True:
        for _, job in island.letters():
            if job is None:
                return
            workers.submit(job)
        for job, outcomes in workers.collect():
            island.post((job.number, job.seeds, outcomes), 0)


def _check_config(request: Request) -> None:
    """A model's members depend on its terms and rows, so its config need only suit one kind of model."""
    from gpusearch.portfolio import config

    problem = problem_named(request.problem)
    others = [] if problem.takes == "graph" else [CONSTRAINED, problem_named("qubo")]
    for other in others:
        with suppress(InputError):
            config.load(other, request.algorithm, request.config, request.settings)
            return
    config.load(problem, request.algorithm, request.config, request.settings)
