"""The public constrained models: their best known values, their files, and their forms with penalties."""

import lzma
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import sparse

import gpusearch
from gpusearch import Qubo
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


def objective_of(model: Qubo) -> sparse.csr_array:
    """The upper triangle, with the linear terms on its diagonal."""
    tails, heads, weights = model.edges()
    return sparse.csr_array((weights, (tails, heads)), (model.n, model.n)) + sparse.diags_array(
        model.vertex_weights, dtype=float
    )


def rows_of(model: ConstrainedModel) -> sparse.csr_array:
    rows = model.rows
    return sparse.csr_array((rows.coefficients, rows.variables, rows.offsets), (len(rows.low), model.n))


def shuffled(model: ConstrainedModel, seed: int) -> ConstrainedModel:
    """A model of bits, with its variables and rows in a random order."""
    rng, rows = np.random.default_rng(seed), model.rows
    numbers, turns, terms = rng.permutation(model.n), rng.permutation(len(rows.low)), objective_of(model).tocoo()
    objective = Qubo.from_terms(model.n, numbers[np.column_stack(terms.coords)], terms.data)
    limits = rows.low[np.argsort(turns)], rows.high[np.argsort(turns)]
    again = Rows.of(turns[rows.owners], numbers[rows.variables], rows.coefficients, *limits)
    return ConstrainedModel.of(replace(objective, maximize=model.maximize, offset=model.offset), again)


def with_penalties(model: ConstrainedModel) -> Qubo:
    """A QUBO to minimise, with a squared penalty for each row. Slack bits for the upper limits follow the variables.

    The penalty is twice the most that one variable can change the objective. The coefficients must be whole and,
    in an inequality, positive.
    """
    objective, limits = objective_of(model) * (-1 if model.maximize else 1), model.rows.high
    penalty = 2 * np.ceil((abs(objective) + abs(objective).T).sum(axis=1).max())
    bits = np.where(model.rows.low == limits, 0, np.frexp(limits)[1])
    slacks = sparse.block_diag([2 ** np.arange(count)[None] for count in bits])
    rows = sparse.hstack([rows_of(model), slacks]).tocsr()
    objective.resize(rows.shape[1], rows.shape[1])
    terms = (objective + penalty * (rows.T @ rows - 2 * sparse.diags_array(rows.T @ limits))).tocoo()
    return replace(
        Qubo.from_terms(rows.shape[1], np.column_stack(terms.coords), terms.data), offset=penalty * limits @ limits
    )
