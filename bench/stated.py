"""Public constrained models: the default, beside HiGHS alone. The held-out third is run only with --held-out."""

import lzma
import math
import warnings
from argparse import Namespace
from fnmatch import fnmatch
from pathlib import Path

import numpy as np

import gpusearch
from bench.table import header, row
from gpusearch.constraints import ConstrainedModel, Rows
from gpusearch.graph import Number

QUADRATIC = {
    **{"QPLIB_0067": -110942, "QPLIB_10058": -3.566525619, "QPLIB_2315": -29432, "QPLIB_3752": -1306},
    **{"QPLIB_3803": -7360, "QPLIB_3860": -20161, "QPLIB_3413": 2192, "QPLIB_3587": 15595, "QPLIB_3709": 5710645},
    **{"QPLIB_3931": 79.93, "QPLIB_3980": 6.325, "QPLIB_5980": 895, "QPLIB_6487": 344592, "QPLIB_6757": 9},
    **{"QPLIB_7149": 959, "QPLIB_7159": 1363, "ste36a": 9526, "chr25a": 3796, "tai35b": 283315445, "tai50a": 4938796},
    **{"jeu_300_25_2": 281990, "jeu_200_100_2": 303058, "MDG-a_1_n500_m50": 7833.83, "SOM-b_15_n400_m120": 36317},
    **{"bqp_a010_t15_s00_b004_l0.0001": -174429, "bqp_a050_t10_s00_b020_l0.0005": -234259},
}
LINEAR = {
    **{"OR10x500-0.25_1": 117821, "OR30x500-0.50_1": 218104, "scpnrg1": 176, "scpnrh1": 63, "d20200": 12244},
    **{"e20400": 44877, "c30900": 9982, "air03": 340160, "air05": 26374, "l152lav": 4722, "p0548": 8691},
    **{"harp2": -73899798, "cap6000": -2451377, "seymour": 423, "lseu": 1120, "ms_04_050_003": 0},
    "Addition_046_Tiny": 0,
}
BEST_KNOWN: dict[str, Number] = QUADRATIC | LINEAR
HELD_OUT = [*BEST_KNOWN][2::3]
"""Nothing may be tuned on these."""


def run(args: Namespace) -> None:
    warnings.simplefilter("ignore", gpusearch.GpusearchWarning)
    header("model", "best known", "ours", "gap", "found by", "first, s", *["HiGHS"] * (args.peers is not None))
    for name, best in BEST_KNOWN.items():
        kind = "linear" if name in LINEAR else "quadratic"
        is_chosen = any(fnmatch(name, pattern) or pattern == kind for pattern in args.graphs or ["*"])
        if is_chosen and (args.held_out or name not in HELD_OUT):
            model = load(name, args.data)
            peers = [] if args.peers is None else [highs_alone(model, args.peer_time or args.time)]
            row(name + " (held out)" * (name in HELD_OUT), f"{best:.10g}", *_ours(model, best, args), *peers)


def load(name: str, folder: Path) -> ConstrainedModel:
    """From NAME.lp.xz, or from QAPLIB's NAME.dat.xz."""
    path = next((path for kind in ("lp", "dat") for path in folder.rglob(f"{name}.{kind}.xz")), None)
    if path is None:
        raise SystemExit(f"{folder} has no {name}.lp.xz or {name}.dat.xz")
    model = _assignment(path) if path.name.endswith(".dat.xz") else gpusearch.read(path)
    assert isinstance(model, ConstrainedModel)
    return model


def _assignment(path: Path) -> ConstrainedModel:
    """Variable n·i + p says that facility i is at place p."""
    n, *numbers = map(int, lzma.decompress(path.read_bytes()).split())
    terms = np.kron(*np.reshape(numbers, (2, n, n)))
    objective = gpusearch.Qubo.from_terms(n * n, np.argwhere(terms), terms[terms != 0])
    cells, ones = np.arange(n * n), np.ones(2 * n)
    rows = Rows.of(np.append(cells // n, n + cells % n), np.tile(cells, 2), np.ones(2 * n * n), ones, ones)
    return ConstrainedModel.of(objective, rows)


def _ours(model: ConstrainedModel, best: Number, args: Namespace) -> tuple[str | None, ...]:
    """The median run."""
    results = []
    for seed in range(1, args.seeds + 1):
        try:
            result = gpusearch.solve(
                model,
                "qubo",
                time_limit=args.time,
                target=None if args.run_on else best,
                seed=seed,
                threads=args.threads,
                trajectories=args.trajectories[0] if args.trajectories else None,
                backend=args.backend,
                config=args.config,
                settings=dict(args.set),
            )
            results.append((-result.value if model.maximize else result.value, seed, result))
        except gpusearch.InfeasibleError:
            results.append((math.inf, seed, None))  # type: ignore[arg-type]
    median = sorted(results)[len(results) // 2][2]
    if median is None:
        return None, None, None, None
    gap = f"{abs(median.value - best) / abs(best):.2%}" if best else None
    return f"{median.value:.10g}", gap, median.found_by, f"{median.history[0].elapsed:.2f}"


def highs_alone(model: ConstrainedModel, seconds: float) -> str | None:
    """Its value on one thread. It takes no quadratic objective over integers."""
    import highspy

    if model.m or model.squares.any():
        return None
    assert model.vertex_weights is not None
    solver, rows, everyone = highspy.Highs(), model.rows, np.arange(model.n)
    solver.silent()
    for option, value in {"threads": 1, "mip_rel_gap": 0.0, "time_limit": float(seconds)}.items():
        solver.setOptionValue(option, value)
    solver.addVars(model.n, model.lowest, model.highest)
    solver.changeColsCost(model.n, everyone, model.vertex_weights * (-1.0 if model.maximize else 1.0))
    solver.changeColsIntegrality(model.n, everyone, np.ones(model.n, np.uint8))
    solver.addRows(len(rows.low), rows.low, rows.high, len(rows.variables), rows.offsets[:-1], *rows[1:3])
    solver.run()
    try:
        return f"{gpusearch.check(model, 'qubo', np.rint(solver.getSolution().col_value)):.10g}"
    except gpusearch.InfeasibleError:
        return None
