"""Every benchmark command. Run one at a time, on an otherwise idle machine."""

import argparse
import sys
import warnings
from importlib import import_module
from pathlib import Path

from bench.suites import SUITES
from gpusearch import GpusearchError, GpusearchWarning
from gpusearch.backends.cores import usable_cores
from gpusearch.cli.parser import assignment

COMMANDS = {
    "figures": "every command that the manual quotes",
    "arena": "the default against each member alone and the peers, on 80 families of graphs",
    "guard": "the counted work to a target on generated graphs, over the baseline's",
    "race": "our time to the value that the best peer has after --peer-time",
    "constrained": "textbook models with linear constraints, such as gap:100x5; with --peers, beside CP-SAT",
    "stated": "public constrained models, or those that are linear or quadratic; with --peers, beside others",
    "higher_order": "polynomials and formulas, such as labs:40=108; with --peers, beside OpenJij",
    "cliffs": "every problem on generated graphs of every size, beside the quick peers",
    "awkward": "whether whole processes end on time, and soon after SIGINT, on awkward inputs",
    "members": "time to target with each member left out; it takes suites in place of graphs",
    "papers": "DLS-MC's steps and EO's cuts, against the papers' own",
    "calls": "small calls of the sampler and of solve, beside dwave-samplers",
    "batches": "small models a second, in a loop and in a batch",
    "process": "start-up, compile time, memory, overshoot and the reaction to signals",
    "cluster": "work, kills and saving, with real MPI ranks",
    "gpu": "a GPU against the CPU",
    "scaling": "two threads against two processes, and ten times the vertices",
    "width": "the counted work to a target against the number of trajectories",
    "ranks": "the rounds that ranks need apart and together",
    "reading": "each kind of text against plain numbers",
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench", formatter_class=argparse.RawDescriptionHelpFormatter)
    summaries = dict.fromkeys(SUITES, "value, gap, success rate and time to target, with --peers beside us") | COMMANDS
    parser.epilog = "commands:\n" + "\n".join(f"  {name:<22}{summary}" for name, summary in summaries.items())
    add = parser.add_argument
    add("problem", metavar="COMMAND", choices=summaries)
    add("graphs", nargs="*", metavar="GRAPH", help="names or patterns such as 'G5?'; G81=14030 sets a target")
    add("--data", type=Path, default=Path("data"), help="a folder with the graphs, at any depth")
    add("--time", type=float, default=10.0)
    add("--seeds", type=int, default=1, help="run seeds 1 to this")
    add("--peers", nargs="*", help="run these peers too; all of them if none is named")
    add("--peer-time", type=float, help="default: --time")
    add("--spare-peers", action="store_true", help="run no peer on a graph where our median reaches the target")
    add("--run-on", action="store_true", help="do not stop at the target")
    add("--search-alone", action="store_true", help="without proofs, as search.prove=false")
    add("--ranks", type=int, default=4, help="ranks: how many")
    add("--renumber", action="store_true", help="shuffle the vertices, anew for each seed")
    add("--records", type=Path, help="a folder for solutions that beat their target")
    add("--plot", type=Path, help="race: write a picture")
    add("--algorithm", default="portfolio")
    add("--config")
    add("--set", type=assignment, action="append", default=[])
    add("--backend", default="cpu")
    add("--threads", type=int, help="default: all cores; in the arena, one")
    add("--trajectories", type=int, nargs="*", help="width: these numbers; arena: this one, not one a thread")
    add("--held-out", action="store_true", help="arena: also the families that nothing may be tuned on")
    add("--save", type=Path, help="arena: a file for every run's improvements; guard: for a new baseline")
    add("--reuse", type=Path, help="arena: take the members' and the peers' runs from such a file")
    args = parser.parse_intermixed_args()
    args.threads = args.threads or (1 if args.problem == "arena" else usable_cores())
    warnings.simplefilter("ignore", GpusearchWarning)
    try:
        import_module(f"bench.{args.problem if args.problem in COMMANDS else 'quality'}").run(args)
    except GpusearchError as error:
        sys.exit(f"bench: {error}")


if __name__ == "__main__":
    main()
