"""A dimod sampler that can stand in for dwave-samplers' `SimulatedAnnealingSampler`."""

from collections.abc import Callable
from typing import Any

import dimod
import numpy as np

from gpusearch.errors import InfeasibleError
from gpusearch.formats.reading import Reading
from gpusearch.graph import Array, Graph
from gpusearch.model import Qubo
from gpusearch.problems.catalog import Variant
from gpusearch.result import Result
from gpusearch.run.caller import Caller
from gpusearch.run.limits import Limits, require_whole
from gpusearch.run.monitor import Monitor, Status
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
_USED = ("num_reads", "num_sweeps", "seed", "initial_states", "interrupt_function", "time_limit", "backend", "threads")


class GpusearchSampler(dimod.Sampler):
    """An optimiser: its samples are the best distinct ones of one search, not draws from a distribution."""

    @property
    def parameters(self) -> dict[str, list[str]]:
        return {name: [] for name in (*_USED, *_IGNORED)}

    @property
    def properties(self) -> dict[str, Any]:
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
        **others: Any,
    ) -> Any:
        """Search for `time_limit` seconds, or else for work that grows with `num_reads` and `num_sweeps`.

        It returns `num_reads` samples, repeating the best if the search has fewer. Of `initial_states`, the
        one of lowest energy is the warm start.
        """
        self.remove_unknown_kwargs(**others)
        require_whole("num_reads", num_reads, 1)
        require_whole("num_sweeps", num_sweeps, 0)
        variables, spins = list(bqm.variables), bqm.vartype is dimod.SPIN
        initial = None
        if initial_states is not None and len(dimod.as_samples(initial_states)[0]) and variables:
            given = dimod.SampleSet.from_samples_bqm(_in_vartype(initial_states, bqm.vartype), bqm)
            num_reads = num_reads or len(given)
            initial = [given.first.sample[v] > 0 for v in variables] + [True] * spins
        reads = num_reads or 1

        graph = _as_graph(bqm, variables)
        rounds = None if time_limit is not None else _rounds(graph, reads, 1000 if num_sweeps is None else num_sweeps)
        limits, resources = Limits(time_limit, None, rounds), Resources(backend, threads)
        result, info = _search(graph, reads, seed, initial, limits, resources, interrupt_function)
        labels = _repeated(result.solutions, reads).astype(np.int8)
        states = 1 - 2 * (labels[:, :-1] ^ labels[:, -1:]) if spins else labels
        return dimod.SampleSet.from_samples_bqm((states, variables), bqm, info=info)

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
        """Up to `num_reads` distinct feasible samples, best first, within `time_limit` seconds or else 10.

        If it finds none, its one sample is the nearest that it met, and `info["message"]` says what that breaks.
        """
        self.remove_unknown_kwargs(**others)
        require_whole("num_reads", num_reads, 1)
        variables, limits = list(cqm.variables), Limits(time_limit)
        try:
            result, info = _search(cqm, num_reads, seed, None, limits, Resources(backend, threads), None)
            states = result.solutions
        except InfeasibleError as error:
            within_bounds = [
                1 if cqm.vartype(v) is dimod.SPIN else np.clip(0, cqm.lower_bound(v), cqm.upper_bound(v))
                for v in variables
            ]
            states, info = (
                np.array([within_bounds if error.nearest is None else error.nearest]),
                {"message": str(error)},
            )
        return dimod.SampleSet.from_samples_cqm((states.astype(np.int64), variables), cqm, info=info)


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
    problem = "maxcut" if type(model) is Graph else "qubo"
    variant = Variant(solutions=int(reads))
    request = Request(model, problem, variant, Reading(), seed, "portfolio", None, {}, initial)
    signals = ProgramSignals()
    caller = Caller(signals, monitor=_Listener(signals, interrupt))
    with signals.caught():
        result = solve(request, limits, resources, None, caller)
    prepared, searched = result.history[0].elapsed, result.elapsed
    phases = {"preprocessing": prepared, "sampling": searched - prepared, "postprocessing": caller.clock() - searched}
    timing = {f"{name}_ns": int(1e9 * seconds) for name, seconds in phases.items()}
    return result, {name: getattr(result, name) for name in ("stop_reason", "rounds", "elapsed", "seed")} | {
        "timing": timing
    }


class _Listener(Monitor):
    def __init__(self, signals: Signals, interrupt: Callable[[], bool] | None) -> None:
        self._signals, self._interrupt = signals, interrupt

    def started_late(self, message: str) -> None:
        """A short `time_limit` is usual here."""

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
