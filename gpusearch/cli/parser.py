"""Every command and option. This imports nothing heavy, so that `--help` answers at once."""

import argparse
import tomllib
from typing import Any, NoReturn

from gpusearch.problems.catalog import PROBLEMS
from gpusearch.run.cluster.launcher import launched_as
from gpusearch.version import __version__


class Parser(argparse.ArgumentParser):
    """A parser that takes no abbreviations, and whose errors are one line on one rank."""

    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break on the day that another option shares it.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message}; see --help\n" if launched_as()[0] == 0 else None)


def build_parser() -> Parser:
    parser = Parser(prog="gpusearch", description="A parallel portfolio solver for hard graph problems.")
    parser.add_argument("--version", action="version", version=f"gpusearch {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(name: str, summary: str, module: str | None = None) -> Parser:
        sub = commands.add_parser(name, help=summary, description=summary[0].upper() + summary[1:] + ".")
        sub.set_defaults(module=module or name)
        return sub

    for problem in PROBLEMS.values():
        sub = command(problem.name, problem.summary, "solve")
        sub.set_defaults(problem=problem.name)
        _add_input(sub, "files", nargs="+")
        _add_variant(sub, problem.options)
        _add_search(sub)
        _add_batch(sub)
        _add_run(sub)

    sub = command("resume", "continue a saved run")
    sub.add_argument("file", metavar="FILE.h5")
    _add_run(sub)

    sub = command("check", "check a solution and print its value")
    sub.add_argument("problem", choices=PROBLEMS)
    _add_input(sub)
    sub.add_argument("solution", metavar="SOLUTION")
    _add_variant(sub, ("max_shore", "imbalance", "complement", "weighted"))
    _add_json(sub)

    sub = command("crosscheck", "compare each CUDA kernel with its CPU twin, on built-in cases or your graph")
    sub.add_argument("problem", nargs="?", choices=PROBLEMS)
    _add_input(sub, nargs="?")
    _add_variant(sub, ("max_shore", "imbalance", "complement", "weighted"))
    sub.add_argument("--backend", default="auto", choices=("auto", "cuda", "emulator"), help="default auto")
    sub.add_argument("--short", action="store_true", help="one built-in case for each kernel, not one per weight width")
    sub.add_argument("--report", action="store_true", help="also the versions, and each kernel's rate beside the CPU's")

    sub = command("compile", "compile the kernels now, for every width of weights, so that no run has to")
    sub.add_argument("problems", nargs="*", metavar="PROBLEM", help="default: all")
    sub.add_argument("--backend", default="auto", choices=("auto", "cpu", "cuda"), help="default auto")

    command("doctor", "show versions, devices and MPI")

    sub = command("info", "describe a graph or a model as it was read, or a run file")
    _add_input(sub)
    _add_json(sub)

    sub = command("generate", "write a seeded graph in G-set format")
    sub.add_argument("kind", choices=("torus", "random", "trivalent", "ferromagnetic", "geometric"))
    sub.add_argument("-n", "--vertices", type=int, default=1000, metavar="N", help="default 1000")
    sub.add_argument("--degree", type=float, metavar="D", help="the mean degree, where the family has a choice")
    sub.add_argument("--seed", type=int, default=0, metavar="N")
    sub.add_argument("--output", metavar="FILE", help="default: standard output")

    sub = command("fetch", "download G-set graphs into the cache, and print their paths")
    sub.add_argument("names", nargs="+", metavar="NAME", help="such as G81")
    sub.add_argument("--source", metavar="URL", help="a mirror of the G-set's folder")

    sub = command("report", "plot saved runs, and tables of runs, on one HTML page")
    sub.add_argument("files", nargs="+", metavar="FILE", help="run files (.h5) or tables (.csv)")
    sub.add_argument("--output", required=True, metavar="FILE.html")
    sub.add_argument("--target", type=_number, metavar="V", help="for time to target; default: the best value found")

    sub = command("demo", "solve Max-Cut on a generated 20,000-vertex ±1 torus")
    sub.set_defaults(problem="maxcut", format=None, encoding=None, weight=None)
    _add_search(sub)
    _add_run(sub)
    return parser


def _add_input(parser: Parser, name: str = "file", **how: Any) -> None:
    parser.add_argument(name, metavar="FILE", help="in any known format, compressed or not; - for stdin", **how)
    parser.add_argument(
        "--format",
        metavar="NAME",
        help="override detection: gset, dimacs, dimacs-binary, pace, metis, mtx, matrix, edgelist, csv, table, "
        "graphml, gexf, gml, pajek, json, numpy, qbsolv, biqmac, orlib, coo, lp, mps, qplib, cnf, wcnf, bits, spins",
    )
    parser.add_argument("--encoding", metavar="NAME", help="the code page of a file that is not Unicode")
    weights = parser.add_mutually_exclusive_group()
    weights.add_argument("--weight", metavar="NAME", help="the attribute or column that holds the edges' weights")
    weights.add_argument("--no-weights", dest="weight", action="store_const", const=False, help="each edge weighs 1")


def _add_variant(parser: Parser, options: tuple[str, ...]) -> None:
    parser.set_defaults(max_shore=None, imbalance=None, complement=None, maximize=None, weighted=None)
    parser.add_argument("--fixed", metavar="FILE", help="lines of a vertex's name and the label that it keeps")
    if "max_shore" in options:
        parser.add_argument("--max-shore", type=int, metavar="B", help="the most vertices in a shore; default 2n/3")
    if "imbalance" in options:
        parser.add_argument("--imbalance", type=float, metavar="E", help="a side weighs at most (1+E)·⌈total/2⌉")
    if "complement" in options:
        parser.add_argument("--complement", action="store_const", const=True, help="find an independent set")
    if "weighted" in options:
        parser.add_argument("--weighted", action="store_const", const=True, help="maximise the vertices' weight")
    if "maximize" in options:
        sense = parser.add_mutually_exclusive_group()
        for flag, maximize in (("--maximize", True), ("--minimize", False)):
            sense.add_argument(
                flag, dest="maximize", action="store_const", const=maximize, help="whatever the format's sense"
            )


def _add_search(parser: Parser) -> None:
    add = parser.add_argument_group("the search").add_argument
    add("--seed", type=int, default=0, metavar="N", help="default 0")
    add("--algorithm", default="portfolio", metavar="NAME", help="one member alone; default portfolio")
    add("--config", metavar="NAME|FILE", help="a portfolio in TOML")
    add(
        "--set",
        type=assignment,
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="one setting, as in anneal.sweeps=500",
    )
    add("--initial", metavar="FILE", help="a solution to start from")
    add("--solutions", type=int, metavar="K", help="find up to K distinct solutions; --json has them all")
    add("--checkpoint", metavar="FILE.h5", help="save the run as it goes")
    add("--overwrite", action="store_true", help="let --checkpoint replace an existing run")


def _add_batch(parser: Parser) -> None:
    add = parser.add_argument_group("independent runs, which several files also ask for").add_argument
    add("--runs", type=int, metavar="N", help="of each file, with the seeds from --seed on; default 1")
    add("--workers", type=int, metavar="W", help="runs at a time, on each rank; default: one for each core")
    add("--agree", type=int, metavar="K", help="start no more runs of a file once K have its best value")
    add("--table", metavar="FILE.csv", help="add a row as each run ends, and skip the runs that it has")


def _add_run(parser: Parser) -> None:
    add = parser.add_argument_group("when to stop").add_argument
    add("--time", type=float, metavar="S", help="seconds; default 10 unless --rounds, --steps or --stall is given")
    add("--target", type=_numbers, metavar="V", help="stop at this value or better; or V,V,... one for each file")
    add("--stall", type=float, metavar="S", help="stop after S seconds without a better value")
    add("--rounds", type=int, metavar="N", help="stop after N rounds, which replay exactly")
    add("--steps", type=_count, metavar="N", help="stop after N steps, such as 1e8, which replay exactly")
    add = parser.add_argument_group("where to run").add_argument
    add("--backend", default="auto", choices=("auto", "cpu", "cuda", "emulator"), help="default auto")
    add("--threads", type=int, metavar="N", help="default: the cores that this process may use")
    add("--trajectories", type=int, metavar="N", help="per member; default: one per thread, or enough to fill the GPU")
    add("--no-mpi", action="store_true", help="run alone, whatever a launcher's variables say")
    output = parser.add_argument_group("output")
    output.add_argument("--output", metavar="FILE", help="write the solution; for independent runs, a folder")
    output.add_argument("--checkpoint-every", type=float, metavar="S", help="seconds between saves; default 30")
    output.add_argument("--quiet", action="store_true", help="no progress, only warnings and the result")
    _add_json(output)


def _add_json(parser: Any) -> None:
    parser.add_argument("--json", action="store_true", help="one JSON object on standard output")


def _number(text: str) -> float:
    """An integer stays one, as a float would round a large target."""
    try:
        return int(text) if text.lstrip("+-").isdigit() else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number") from None


def _numbers(text: str) -> list[float]:
    return [_number(part) for part in text.split(",")]


def _count(text: str) -> int:
    number = _number(text)
    if number % 1 != 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number")
    return int(number)


def assignment(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not KEY=VALUE")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key.strip(), value
