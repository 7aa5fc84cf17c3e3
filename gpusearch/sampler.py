"""A dimod sampler that can stand in for dwave-samplers' `SimulatedAnnealingSampler`."""

import secrets
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import dimod
import numpy as np

from gpusearch.batch.driver import BatchRequest, Keeper, solve_batch
from gpusearch.batch.jobs import Input, Outcome
from gpusearch.errors import GpusearchError, InfeasibleError
from gpusearch.formats.constrained import statement_of
from gpusearch.formats.continuous import Substitution
from gpusearch.formats.inputs import as_polynomial
from gpusearch.formats.reading import Reading
from gpusearch.graph import Array, Graph
from gpusearch.model import Qubo
from gpusearch.polynomial import Polynomial
from gpusearch.problems.catalog import Variant
from gpusearch.result import Result
from gpusearch.run.caller import Caller
from gpusearch.run.limits import Limits, require_whole
from gpusearch.run.monitor import ShortRunMonitor, Status
from gpusearch.run.request import Request, Resources
from gpusearch.run.signals import ProgramSignals, Signals
from gpusearch.run.solve import solve

__all__ = ["GpusearchSampler"]

_IGNORED = (
    "beta_range",
    "beta_schedule",
    "beta_schedule_type",
    "initial_states_generator",
    "num_sweeps_per_beta",
    "proposal_acceptance_criteria",
    "randomize_order",
)
"""Accepted and ignored, as the portfolio sets its own schedules."""
_USED = (
    "num_reads",
    "num_sweeps",
    "seed",
    "initial_states",
    "interrupt_function",
    "time_limit",
    "backend",
    "threads",
    "independent",
)
ROUND_SECONDS = 0.01
"""About how long a short run's first answer takes, and each of its rounds."""
WORKER_SECONDS = 2.0
"""Independent runs that take less than this in all are not worth starting further processes for."""


class GpusearchSampler(dimod.Sampler, dimod.PolySampler):
    """A dimod sampler that can stand in for dwave-samplers' `SimulatedAnnealingSampler`.

    It is an optimiser: its samples are the best that searches find, and not draws from a distribution.
    dimod adds `sample_qubo` and `sample_ising`, which call `sample`, and `sample_hubo` and `sample_hising`, which
    call `sample_poly`.
    """

    @property
    def parameters(self) -> dict[str, list[str]]:
        """The keywords of `sample`, in the form that dimod asks for."""
        return {name: [] for name in (*_USED, *_IGNORED)}

    @property
    def properties(self) -> dict[str, Any]:
        """The sampler's properties, which dimod asks for. It has none."""
        return {}

    def sample(
        self,
        bqm: Any,
        *,
        num_reads: int | None = None,
        num_sweeps: int | None = None,
        seed: int | None = None,
        initial_states: Any = None,
        interrupt_function: Callable[[], bool] | None = None,
        time_limit: float | None = None,
        backend: str = "auto",
        threads: int | None = None,
        independent: bool = False,
        **others: Any,
    ) -> Any:
        """Minimise a binary quadratic model.

        Args:
            bqm: The `dimod.BinaryQuadraticModel`.
            num_reads: The samples to return. The default is the number of `initial_states`, or 1. The best sample is
                repeated if the search has too few distinct ones.
            num_sweeps: The search takes about as long as a plain annealer does for so many sweeps of each read.
                The default is 1000.
            seed: The seed of all random choices. The default is a fresh one.
            initial_states: Samples to start from. The one of lowest energy is the warm start.
            interrupt_function: Called without arguments after each round. Returning true stops the search.
            time_limit: The seconds to search for, in place of the work that `num_sweeps` gives.
            backend, threads: Where to run, as in `solve`.
            independent: Whether each sample is the result of a run of its own. Each run then has the whole
                `time_limit`, the runs take the `initial_states` in turn, and `interrupt_function` follows each.
            others: The annealer's options for its schedule, such as `beta_range`, which are ignored.

        Returns:
            A `dimod.SampleSet`. Its `info` has the `stop_reason` and the `timing`.

        Raises:
            InputError: The model or an option cannot be used.
        """
        self.remove_unknown_kwargs(**others)
        variables = list(bqm.variables)
        spins = bqm.vartype is dimod.SPIN
        starts = _starts(initial_states, bqm, variables)
        if spins:
            starts = starts._replace(labels=[[*labels, True] for labels in starts.labels])
        work = _Work(num_reads, num_sweeps, time_limit, Resources(backend, threads), independent)
        labels, info = _sampled(_as_graph(bqm, variables), work, seed, starts, interrupt_function)
        states = 1 - 2 * (labels[:, :-1] ^ labels[:, -1:]) if spins else labels
        return dimod.SampleSet.from_samples_bqm((states, variables), bqm, info=info)

    def sample_poly(
        self,
        polynomial: Any,
        *,
        num_reads: int | None = None,
        num_sweeps: int | None = None,
        seed: int | None = None,
        initial_states: Any = None,
        interrupt_function: Callable[[], bool] | None = None,
        time_limit: float | None = None,
        backend: str = "auto",
        threads: int | None = None,
        independent: bool = False,
        **others: Any,
    ) -> Any:
        """Minimise a polynomial of bits or of spins.

        Args:
            polynomial: The `dimod.BinaryPolynomial`.
            num_reads, num_sweeps, seed, initial_states, interrupt_function, time_limit: As in `sample`.
            backend, threads, independent, others: As in `sample`.

        Returns:
            A `dimod.SampleSet`, as `sample` does.

        Raises:
            InputError: The polynomial or an option cannot be used.
        """
        self.remove_unknown_kwargs(**others)
        model = as_polynomial(polynomial, Reading())
        variables = list(model.names or ())
        work = _Work(num_reads, num_sweeps, time_limit, Resources(backend, threads), independent)
        labels, info = _sampled(model, work, seed, _starts(initial_states, polynomial, variables), interrupt_function)
        samples = 2 * labels - 1 if polynomial.vartype is dimod.SPIN else labels, variables
        return dimod.SampleSet.from_samples(samples, polynomial.vartype, polynomial.energies(samples), info=info)

    def sample_cqm(
        self,
        cqm: Any,
        *,
        num_reads: int = 1,
        seed: int | None = None,
        time_limit: float | None = None,
        backend: str = "auto",
        threads: int | None = None,
        **others: Any,
    ) -> Any:
        """Minimise a quadratic model under linear constraints.

        Args:
            cqm: The `dimod.ConstrainedQuadraticModel`.
            num_reads: The most samples to return.
            time_limit: The seconds to search for. The default is 10.
            seed, backend, threads, others: As in `sample`.

        Returns:
            A `dimod.SampleSet` of distinct feasible samples, best first. If the search finds none, the one sample is
            the nearest that it met, and `info["message"]` says what that breaks.

        Raises:
            InputError: The model or an option cannot be used.
        """
        self.remove_unknown_kwargs(**others)
        require_whole("num_reads", num_reads, 1)
        variables = list(cqm.variables)
        limits = Limits(time_limit)
        integers = [v for v in variables if cqm.vartype(v) is not dimod.REAL]
        try:
            result, info = _search(cqm, num_reads, seed, None, limits, Resources(backend, threads), None)
            states = result.solutions
        except InfeasibleError as error:
            within_bounds = [
                1 if cqm.vartype(v) is dimod.SPIN else np.clip(0, cqm.lower_bound(v), cqm.upper_bound(v))
                for v in integers
            ]
            states = np.array([within_bounds if error.nearest is None else error.nearest])
            info = {"message": str(error)}
        states = states.astype(np.int64)
        if len(integers) < len(variables):
            states = Substitution(statement_of(cqm)).completed(states)
        return dimod.SampleSet.from_samples_cqm((states, variables), cqm, info=info)


class _Work(NamedTuple):
    """How much the caller asks for, and where it runs."""

    reads: int | None
    sweeps: int | None
    seconds: float | None
    resources: Resources
    is_independent: bool


class _Starts(NamedTuple):
    """The caller's initial states."""

    labels: list[list[bool]]
    lowest: int = 0
    """Which has the lowest energy."""


def _starts(states: Any, model: Any, variables: list[Any]) -> _Starts:
    if states is None or not len(dimod.as_samples(states)[0]) or not variables:
        return _Starts([])
    rows, names = dimod.as_samples(_in_vartype(states, model.vartype))
    lowest = int(model.energies((rows, names)).argmin())
    places = {name: place for place, name in enumerate(names)}
    return _Starts((rows[:, [places[v] for v in variables]] > 0).tolist(), lowest)


def _sampled(
    model: Graph, work: _Work, seed: int | None, starts: _Starts, interrupt: Callable[[], bool] | None
) -> tuple[Array, dict[str, Any]]:
    """The labels of each read, and the sample set's `info`."""
    require_whole("num_reads", work.reads, 1)
    require_whole("num_sweeps", work.sweeps, 0)
    reads = work.reads or len(starts.labels) or 1
    sweeps = 1000 if work.sweeps is None else work.sweeps
    rounds = None if work.seconds is not None else _rounds(model, 1 if work.is_independent else reads, sweeps)
    limits = Limits(work.seconds, None, rounds)
    if work.is_independent:
        solutions, info = _search_apart(model, reads, seed, starts.labels, limits, work.resources, interrupt)
    else:
        best_start = starts.labels[starts.lowest] if starts.labels else None
        result, info = _search(model, reads, seed, best_start, limits, work.resources, interrupt)
        solutions = _repeated(result.solutions, reads)
    return solutions.astype(np.int8), info


def _search(
    model: Any,
    reads: int,
    seed: int | None,
    initial: Any,
    limits: Limits,
    resources: Resources,
    interrupt: Callable[[], bool] | None,
) -> tuple[Result, dict[str, Any]]:
    """Also returns the sample set's `info`."""
    request = _request(model, Variant(solutions=int(reads)), seed, initial)
    signals = ProgramSignals()
    caller = Caller(signals, monitor=_Listener(signals, interrupt))
    with signals.caught():
        result = solve(request, limits, resources, None, caller)
    prepared, searched = result.history[0].elapsed, result.elapsed
    info = {name: getattr(result, name) for name in ("stop_reason", "rounds", "elapsed", "seed")}
    return result, info | {"timing": _timing(prepared, searched - prepared, caller.clock() - searched)}


def _search_apart(
    model: Graph,
    reads: int,
    seed: int | None,
    starts: list[list[bool]],
    limits: Limits,
    resources: Resources,
    interrupt: Callable[[], bool] | None,
) -> tuple[Array, dict[str, Any]]:
    """The solution of each of so many independent runs, and the sample set's `info`."""
    require_whole("the seed", seed, 0)
    seed = secrets.randbits(62) if seed is None else int(seed)
    request = _request(model, Variant(), seed, None)
    inputs = (
        Input(read, replace(request, seed=seed + read, initial=starts[read % len(starts)] if starts else None), limits)
        for read in range(reads)
    )
    seconds = reads * (limits.seconds if limits.rounds is None else ROUND_SECONDS * (limits.rounds + 1))
    workers = 1 if seconds < WORKER_SECONDS else resources.threads
    batch = BatchRequest(inputs, request, limits, replace(resources, threads=1), workers=workers)
    caller = Caller(ProgramSignals())
    with caller.signals.caught():
        runs = solve_batch(batch, caller, _Interrupter(interrupt))
    for row in runs.rows():
        if row["error"]:
            raise GpusearchError(row["error"])
    info = {
        "stop_reason": runs[0].stop_reason if runs.is_whole else "interrupted",
        "rounds": sum(result.rounds for result in runs),
        "elapsed": caller.clock(),
        "seed": seed,
        "timing": _timing(0, caller.clock(), 0),
    }
    return np.array([result.solution for result in runs]).reshape(len(runs), model.n), info


def _request(model: Any, variant: Variant, seed: int | None, initial: Any) -> Request:
    problem = {Graph: "maxcut", Polynomial: "hubo"}.get(type(model), "qubo")
    return Request(model, problem, variant, Reading(), seed, "portfolio", None, {}, initial)


def _timing(before: float, sampling: float, after: float) -> dict[str, int]:
    phases = {"preprocessing": before, "sampling": sampling, "postprocessing": after}
    return {f"{name}_ns": int(1e9 * seconds) for name, seconds in phases.items()}


class _Interrupter(Keeper):
    """Asks the caller after each run whether to stop."""

    def __init__(self, interrupt: Callable[[], bool] | None) -> None:
        self._interrupt = interrupt

    def keep(self, name: str | int, outcome: Outcome) -> Outcome:
        self.wants_stop = self.wants_stop or bool(self._interrupt and self._interrupt())
        return outcome


class _Listener(ShortRunMonitor):
    """Asks the caller after each round whether to stop."""

    def __init__(self, signals: Signals, interrupt: Callable[[], bool] | None) -> None:
        self._signals = signals
        self._interrupt = interrupt

    def progress(self, status: Status) -> None:
        if self._interrupt and self._interrupt():
            self._signals.note()


def _repeated(solutions: Array, reads: int) -> Array:
    """Repeat the best solution until there are `reads`."""
    return np.vstack([np.repeat(solutions[:1], reads - len(solutions), axis=0), solutions])


def _in_vartype(states: Any, vartype: Any) -> Any:
    return states.change_vartype(vartype, inplace=False) if isinstance(states, dimod.SampleSet) else states


def _as_graph(bqm: Any, variables: list[Any]) -> Graph:
    """An Ising model is a Max-Cut as it stands, once its fields are edges to one more spin that is +1."""
    linear, (rows, columns, quadratic), _ = bqm.to_numpy_vectors(variable_order=variables)
    n, own = len(variables), np.arange(len(variables))
    spins = bqm.vartype is dimod.SPIN
    pairs = np.column_stack([np.append(rows, own), np.append(columns, np.full(n, n) if spins else own)])
    biases = np.append(quadratic, linear)
    return Graph.from_edges(pairs, biases, n=n + 1) if spins else Qubo.from_terms(n, pairs, biases)


def _rounds(graph: Graph, reads: int, sweeps: int) -> int:
    """The rounds that take about as long as a plain annealer does for these sweeps. The first answer is extra."""
    return int(reads) * int(sweeps) * (60 * graph.n + graph.m) // 75_000_000
