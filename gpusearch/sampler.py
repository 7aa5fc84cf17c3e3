"""A dimod sampler that can stand in for dwave-samplers' `SimulatedAnnealingSampler`."""

import secrets
from collections.abc import Callable
from typing import Any

import dimod
import numpy as np

from gpusearch.formats.reading import Reading
from gpusearch.graph import Array, Graph
from gpusearch.model import Qubo
from gpusearch.problems.catalog import Variant
from gpusearch.run import runner
from gpusearch.run.monitor import Monitor, Status
from gpusearch.run.stopping import Clock, Limits, Signals, require_whole
from gpusearch.run.surroundings import surroundings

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
"""The annealer's schedule is the portfolio's own business."""
_USED = ("num_reads", "num_sweeps", "seed", "initial_states", "interrupt_function", "time_limit", "backend", "threads")


class GpusearchSampler(dimod.Sampler):
    """An optimiser: its samples are the elites of one search, best first, not draws from a distribution."""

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
        seed = secrets.randbits(63) if seed is None else seed
        request = runner.Request(
            graph,
            "maxcut" if spins else "qubo",
            Variant(),
            Reading(),
            seed,
            "portfolio",
            None,
            {"search.prove": reads == 1},
            initial,
        )
        rounds = None if time_limit is not None else _rounds(graph, reads, 1000 if num_sweeps is None else num_sweeps)
        clock = Clock()
        signals = Signals(clock, ("SIGINT",))
        listener = _Listener(signals, interrupt_function)
        with signals.caught(), surroundings(None, clock, signals, listener) as around:
            result = runner.start(
                request, Limits(time_limit, None, rounds), runner.Resources(backend, threads), None, None, around
            )

        labels = np.vstack([result.solution, listener.elites]).astype(np.int8)
        states = np.unique(1 - 2 * (labels[:, :-1] ^ labels[:, -1:]) if spins else labels, axis=0)
        states = _with_free_flips(bqm, variables, states, reads)
        order = np.argsort(bqm.energies((states, variables)), kind="stable")[:reads]
        states = states[np.append(np.full(reads - len(order), order[0]), order)]
        info: dict[str, Any] = {
            "stop_reason": result.stop_reason,
            "rounds": result.rounds,
            "elapsed": result.elapsed,
            "seed": seed,
        }
        prepared, searched = result.history[0].elapsed, result.elapsed
        phases = {"preprocessing": prepared, "sampling": searched - prepared, "postprocessing": clock() - searched}
        info["timing"] = {f"{name}_ns": int(1e9 * seconds) for name, seconds in phases.items()}
        return dimod.SampleSet.from_samples_bqm((states, variables), bqm, info=info)


class _Listener(Monitor):
    def __init__(self, signals: Signals, interrupt: Callable[[], bool] | None) -> None:
        self._signals, self._interrupt = signals, interrupt

    def started_late(self, message: str) -> None:
        """A short `time_limit` is usual here."""

    def progress(self, status: Status) -> None:
        if self._interrupt and self._interrupt():
            self._signals.ask_to_stop()

    def finished(self, elites: Callable[[], Array]) -> None:
        self.elites = elites()


def _with_free_flips(bqm: Any, variables: list[Any], states: Array, reads: int) -> Array:
    """A search that ends at once has few elites. The best one's mirror image, or a neighbour, may be as good."""
    if reads == 1 or not variables:
        return states
    best, total = states[bqm.energies((states, variables)).argmin()], 0 if bqm.vartype is dimod.SPIN else 1
    flips = np.vstack([np.ones(len(best), bool), np.eye(min(len(best), 4 * reads, 256), len(best), dtype=bool)])
    others = np.where(flips, total - best, best).astype(np.int8)
    as_good = bqm.energies((others, variables)) <= bqm.energies((best[None], variables))
    return np.unique(np.vstack([states, others[as_good]]), axis=0)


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
    """About the time that a plain annealer takes for these sweeps, on top of a floor for small models."""
    return 16 + reads * sweeps * (graph.n + graph.m // 4) // 2_000_000
