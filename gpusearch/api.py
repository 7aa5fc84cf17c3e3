"""The library's entry points."""

import secrets
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

from gpusearch.batch.runs import Runs
from gpusearch.errors import warn
from gpusearch.files import PathLike
from gpusearch.formats.reading import Reading
from gpusearch.graph import Number
from gpusearch.problems.catalog import Variant
from gpusearch.result import Callback, Result
from gpusearch.run import solve as running
from gpusearch.run.caller import Caller
from gpusearch.run.limits import Limits
from gpusearch.run.request import Request, Resources
from gpusearch.run.signals import ProgramSignals
from gpusearch.run.store.checkpoint import Checkpoint
from gpusearch.run.task import Task


def solve(
    graph: Any,
    problem: str = "maxcut",
    *,
    time_limit: float | None = None,
    target: float | None = None,
    rounds: int | None = None,
    steps: int | None = None,
    stall: float | None = None,
    seed: int | None = 0,
    algorithm: str = "portfolio",
    config: PathLike | None = None,
    settings: Mapping[str, Any] | None = None,
    backend: str = "auto",
    threads: int | None = None,
    trajectories: int | None = None,
    initial: Any = None,
    checkpoint: PathLike | None = None,
    checkpoint_every: float | None = None,
    overwrite: bool = False,
    format: str | None = None,
    encoding: str | None = None,
    weight: str | Literal[False] | None = None,
    max_shore: int | None = None,
    imbalance: float | None = None,
    complement: bool = False,
    maximize: bool | None = None,
    weighted: bool = False,
    constraints: Any = None,
    fixed: Mapping[Any, int] | PathLike | None = None,
    solutions: int | None = None,
    callback: Callback | None = None,
    comm: Any = None,
) -> Result:
    """Search for the best solution of one problem, and return it.

    The run ends at the first of its limits, at a proof of optimality, or at Ctrl-C, which returns the best so far.
    The same seed, config, `trajectories` and `rounds` or `steps` give the same solution on any back end.

    Args:
        graph: The input: a `Graph`, a path, a NetworkX, igraph or rustworkx graph, a SciPy or NumPy matrix, a
            DataFrame, or a list of edges. For "qubo": a `Qubo`, a path, a matrix Q for x'Qx, a mapping
            {(i, j): value}, or a dimod model. For "hubo": a path, a mapping {(i, j, k): value} of bits, or
            dimod's `BinaryPolynomial`.
        problem: "maxcut", "clique", "bisection", "separator", "qubo" or "hubo".
        time_limit: The seconds to run for, without compiling and loading kernels. It is 10 if none of
            `time_limit`, `rounds`, `steps` and `stall` is given.
        target: Stop at this value or a better one.
        rounds: Stop after so many rounds of the portfolio.
        steps: Stop after so many steps. A step is a move of a local search, or one replica's update of one vertex.
        stall: Stop after so many seconds without a better value.
        seed: The seed of all random choices. None takes a fresh one, which the result reports.
        algorithm: The name of one algorithm to run alone, such as "bls". With a `config`, one of its members.
        config: A portfolio: the name of a built-in one, or the path of a TOML file.
        settings: Changes to the config, such as {"anneal.sweeps": 500}. With an `algorithm`, "sweeps" is enough.
        backend: "cpu", "cuda", "emulator", or "auto" for a GPU if one works and otherwise the CPU.
        threads: The CPU threads to use. The default is every core that the process may use.
        trajectories: The trajectories of each member. The default is one for each thread, or enough to fill the GPU.
        initial: A feasible solution to start from, in any form that `check` takes. The result is never worse.
        checkpoint: The path of an HDF5 file to save the run to as it goes, for `resume` and `load`.
        checkpoint_every: The seconds between saves. The default is 30, or more if saving is slow.
        overwrite: Whether `checkpoint` may replace a file that exists.
        format: The format of a file, such as "metis". The default is to detect it.
        encoding: The text encoding of a file. The default is to detect it.
        weight: The attribute or column that holds the edges' weights, or False to give each edge the weight 1.
        max_shore: For "separator": the most vertices in a shore. The default is two thirds of them.
        imbalance: For "bisection": each side may weigh (1 + imbalance) times half the total. The default is 0.
        complement: For "clique": search the complement, which gives an independent set.
        maximize: For "qubo" and "hubo": whether to maximise. The default is the input's own sense, or to minimise.
        weighted: For "clique": maximise the sum of the vertices' weights, and not their number.
        constraints: For "qubo": one or more `scipy.optimize.LinearConstraint`s on its variables.
        fixed: The vertices that keep their labels: a mapping from names to labels, or a file of such pairs.
        solutions: Collect up to so many distinct solutions, in `Result.solutions`.
        callback: Called as `callback(improvement, solution)` at each new best. Returning true stops the run.
        comm: An mpi4py communicator. Every rank makes this call and gets the same result; rank 0's input counts.

    Returns:
        The best solution with its value, and how the run went.

    Raises:
        InputError: The input or an option cannot be used.
        InfeasibleError: There is no feasible solution, or none was found.
        BackendError: The back end that was asked for is missing, or has failed.
    """
    caller = Caller(ProgramSignals(saves=checkpoint is not None), comm=comm, callback=callback)
    variant = Variant(max_shore, imbalance, complement or None, maximize, weighted or None, fixed, solutions)
    reading = Reading(format, encoding, weight, constraints=constraints)
    request = Request(graph, problem, variant, reading, seed, algorithm, config, settings or {}, initial)
    limits = Limits(time_limit, target, rounds, stall, steps)
    resources = Resources(backend, threads, trajectories)
    saving = None if checkpoint is None else Checkpoint(checkpoint, checkpoint_every, overwrite)
    if saving is None and (overwrite or checkpoint_every is not None):
        warn("overwrite and checkpoint_every have no effect without a checkpoint")
    with caller.signals.caught():
        return running.solve(request, limits, resources, saving, caller)


def solve_many(
    inputs: Iterable[Any],
    problem: str = "maxcut",
    *,
    runs: int = 1,
    workers: int | None = None,
    agree: int | None = None,
    time_limit: float | None = None,
    target: float | Sequence[float | None] | None = None,
    rounds: int | None = None,
    steps: int | None = None,
    stall: float | None = None,
    seed: int | None = 0,
    algorithm: str = "portfolio",
    config: PathLike | None = None,
    settings: Mapping[str, Any] | None = None,
    backend: str = "auto",
    threads: int | None = None,
    trajectories: int | None = None,
    initial: Any = None,
    format: str | None = None,
    encoding: str | None = None,
    weight: str | Literal[False] | None = None,
    max_shore: int | None = None,
    imbalance: float | None = None,
    complement: bool = False,
    maximize: bool | None = None,
    weighted: bool = False,
    constraints: Any = None,
    fixed: Mapping[Any, int] | PathLike | None = None,
    solutions: int | None = None,
    callback: Callback | None = None,
    comm: Any = None,
) -> Runs:
    """Make independent runs of each of several inputs, side by side.

    A bad input gets a warning and a row with its error, and the others run. Ctrl-C returns the runs that have ended.
    With `rounds` or `steps`, each run equals that call of `solve`.

    Args:
        inputs: The inputs, each in any form that `solve` takes. A generator's are taken as they are needed.
        problem: The problem of every input, as in `solve`.
        runs: The runs of each input.
        workers: The runs that go on at a time, on each rank. The default is one for each core, or 1 on a GPU.
        agree: Start no more runs of an input once so many, in the order of their seeds, have its best value.
        target: The value at which a run stops, or a list with one for each input.
        seed: The seed of each input's first run. Its next runs have `seed + 1` and so on. None takes a fresh one.
        backend: As in `solve`, but "auto" takes the CPU.
        threads: The CPU threads of each run. The default is 1.
        trajectories: The trajectories of each member in each run. The default is one for each thread.
        callback: As in `solve`, for each run. All workers are then threads of this process.
        comm: An mpi4py communicator, whose ranks share out the runs. Every rank makes this call.
        time_limit, rounds, steps, stall: The limits of each run, as in `solve`.
        algorithm, config, settings, initial, solutions: The search of each run, as in `solve`.
        format, encoding, weight: How to read each input, as in `solve`.
        max_shore, imbalance, complement, maximize, weighted, constraints, fixed: The variant, as in `solve`.

    Returns:
        The results, by input and then by seed, with a summary for each input.

    Raises:
        InputError: An option cannot be used. No run has then started.
        BackendError: The back end that was asked for is missing, or has failed.
    """
    from gpusearch.batch.driver import BatchRequest, Keeper, solve_batch
    from gpusearch.batch.jobs import inputs_of

    variant = Variant(max_shore, imbalance, complement or None, maximize, weighted or None, fixed, solutions)
    reading = Reading(format, encoding, weight, constraints=constraints)
    first_seed = secrets.randbits(62) if seed is None else seed
    request = Request(None, problem, variant, reading, first_seed, algorithm, config, settings or {}, initial)
    limits = Limits(time_limit, None, rounds, stall, steps)
    resources = Resources(backend, threads, trajectories)
    batch = BatchRequest(inputs_of(inputs, target, request, limits), request, limits, resources, runs, workers, agree)
    caller = Caller(ProgramSignals(), comm=comm, callback=callback)
    with caller.signals.caught():
        return solve_batch(batch, caller, Keeper())


def resume(
    path: PathLike,
    *,
    time_limit: float | None = None,
    target: float | None = None,
    rounds: int | None = None,
    steps: int | None = None,
    stall: float | None = None,
    backend: str = "auto",
    threads: int | None = None,
    trajectories: int | None = None,
    checkpoint_every: float | None = None,
    callback: Callback | None = None,
    comm: Any = None,
) -> Result:
    """Go on with a saved run, and save it to the same file.

    With the same ranks and trajectories, k rounds and then N − k more equal N rounds, bit for bit.

    Args:
        path: The run file, which holds the input and the config.
        time_limit, rounds, steps: How much more to search. The default is 10 s, as in `solve`.
        target, stall: When to stop early, as in `solve`.
        backend, threads: Where to run, as in `solve`. Neither changes the outcome of a round.
        trajectories: The trajectories of each member. With another number, the search restarts from its elites.
        checkpoint_every, callback, comm: As in `solve`.

    Returns:
        The result of the whole run, from its first start.

    Raises:
        InputError: The file is no run file or is damaged, or an option cannot be used.
        InfeasibleError: There is no feasible solution, or still none was found.
        BackendError: The back end that was asked for is missing, or has failed.
    """
    caller = Caller(ProgramSignals(saves=True), comm=comm, callback=callback)
    limits = Limits(time_limit, target, rounds, stall, steps)
    resources = Resources(backend, threads, trajectories)
    saving = Checkpoint(path, checkpoint_every, overwrite=True)
    with caller.signals.caught():
        return running.solve(None, limits, resources, saving, caller)


def load(path: PathLike) -> Result:
    """Read the result of a saved run, without searching.

    Args:
        path: A run file of this release or an earlier one.

    Returns:
        The result as of the last save.

    Raises:
        InputError: The file is no run file, or is damaged.
        InfeasibleError: The run has no feasible solution yet.
    """
    from gpusearch.run.store import runs

    return runs.load_solved(path).result


def check(
    graph: Any,
    problem: str,
    solution: Any,
    *,
    format: str | None = None,
    encoding: str | None = None,
    weight: str | Literal[False] | None = None,
    max_shore: int | None = None,
    imbalance: float | None = None,
    complement: bool = False,
    weighted: bool = False,
    constraints: Any = None,
    fixed: Mapping[Any, int] | PathLike | None = None,
) -> Number:
    """Check that a solution is feasible, and compute its value. The checkers share no code with the search.

    Args:
        graph, problem: The input and its problem, as in `solve`.
        solution: A label for each vertex: a sequence in the vertices' order, a mapping or a pandas Series from
            names to labels, or the path of a solution file. A spin may be −1 or 1.
        format, encoding, weight: How to read the input, as in `solve`.
        max_shore, imbalance, complement, weighted, constraints, fixed: The variant, as in `solve`.

    Returns:
        The solution's value, from the input's own weights.

    Raises:
        InputError: The input, the solution or an option cannot be used.
        InfeasibleError: The solution breaks a constraint.
    """
    task = Task.of(
        graph,
        problem,
        Variant(max_shore, imbalance, complement or None, weighted=weighted or None, fixed=fixed),
        Reading(format, encoding, weight, constraints=constraints),
    )
    return task.evaluate(task.labels(solution))
