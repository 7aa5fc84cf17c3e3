"""`gpusearch crosscheck [PROBLEM [FILE]]`: every kernel against its twin."""

from argparse import Namespace

from gpusearch.backends.cuda import gpu
from gpusearch.backends.cuda.device import Device
from gpusearch.backends.cuda.emulator import Emulator
from gpusearch.cli import say
from gpusearch.errors import BackendError
from gpusearch.formats.reading import Reading
from gpusearch.problems.catalog import PROBLEMS, Variant
from gpusearch.run import crosscheck
from gpusearch.run.task import Task


def run(args: Namespace) -> int:
    if args.file:
        variant = Variant(args.max_shore, args.imbalance, args.complement, weighted=args.weighted)
        task = Task.of(args.file, args.problem, variant, Reading(args.format, args.encoding))
        trials = [(args.file, trial) for trial in crosscheck.trials(task)]
    else:
        trials = list(crosscheck.built_in_trials(PROBLEMS.get(args.problem), short=args.short))
    device = _device(args.backend)
    say(f"checking on {device.name}; a kernel's first check compiles it")
    outcomes = []
    for title, trial in trials:
        name = trial.kind.kernel.name
        try:
            steps = sum(crosscheck.compare(trial, device, shared=shared) for shared in (True, False))
            outcomes.append(True)
            print(f"ok    {name:<22}{title}: {steps} steps", flush=True)
        except BackendError as error:
            outcomes.append(False)
            print(f"FAIL  {name:<22}{title}: {error}", flush=True)
    print(f"{sum(outcomes)} of {len(outcomes)} checks agree with the CPU, on {device.name}")
    return 0 if all(outcomes) else 1


def _device(choice: str) -> Device:
    if choice != "emulator":
        try:
            return gpu.open_gpu()
        except BackendError as error:
            if choice == "cuda":
                raise BackendError(f"cannot use a GPU: {error}") from error
            say(f"no GPU: {error}")
    return Emulator()
