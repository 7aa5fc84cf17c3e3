"""Either Max-Cut annealer, set up for a graph: for a member's trajectories, or to run on the host."""

from collections.abc import Callable, Generator
from functools import partial
from typing import Any, NamedTuple

from gpusearch.backends.kernels import Kernel
from gpusearch.graph import Array
from gpusearch.problems.maxcut import anneal_kernel, sliced_kernel, slicing
from gpusearch.problems.maxcut.merging import merge_cost
from gpusearch.search import replicas
from gpusearch.search.csr import Csr
from gpusearch.search.stepping import run_in_steps
from gpusearch.search.temperatures import Bands, Cooling


class Annealing(NamedTuple):
    """An annealer's kernel with its inputs for one graph, and what its steps cost."""

    kernel: Kernel
    inputs: Any
    make_state: Callable[[Cooling], Any]
    bands: Bands
    sweep_cost: float
    merge_cost: float
    replicas: int

    def on_host(self, cooling: Cooling, sweeps: int, merges: int, key: int) -> Generator[int, None, Array]:
        """One anneal. Its merges fold the replicas into the all-zero cut."""
        state = self.make_state(cooling)
        state.at["key"], state.at["sweeps"], state.at["merges"] = key, sweeps, merges
        yield from run_in_steps(self.kernel.cpu, self.inputs, state, sweeps, self.sweep_cost)
        yield from run_in_steps(self.kernel.cpu, self.inputs, state, merges, self.merge_cost)
        return state.best


def vectorised(graph: Csr, classes: Array, bands: Bands) -> Annealing:
    inputs = anneal_kernel.make_inputs(graph, classes, bands)
    make_state = partial(anneal_kernel.make_state, graph, bands)
    costs = replicas.sweep_cost(graph), merge_cost(graph)
    return Annealing(anneal_kernel.KERNEL, inputs, make_state, bands, *costs, replicas.REPLICAS)


def bit_sliced(graph: Csr, classes: Array, bands: Bands, width: int = slicing.REPLICAS) -> Annealing:
    inputs = slicing.make_inputs(graph, classes, bands, width)
    make_state = partial(sliced_kernel.make_state, inputs, bands)
    cost = sliced_kernel.sweep_cost(inputs)
    return Annealing(sliced_kernel.kernel_for(inputs.words), inputs, make_state, bands, cost, merge_cost(graph), width)
