"""`gpusearch crosscheck [PROBLEM [FILE]]`: every kernel against its twin."""

from argparse import Namespace
from collections.abc import Iterable

from gpusearch.backends.cuda import gpu
from gpusearch.backends.cuda.device import Device
from gpusearch.backends.cuda.emulator import Emulator
from gpusearch.cli import doctor, racing, say
from gpusearch.errors import BackendError
from gpusearch.formats.reading import Reading
from gpusearch.problems.catalog import PROBLEMS, Variant
from gpusearch.run import crosscheck
from gpusearch.run.task import Task


def run(args: Namespace) -> int:
    if args.file:
        variant = Variant(args.max_shore, args.imbalance, args.complement, weighted=args.weighted, fixed=args.fixed)
        task = Task.of(args.file, args.problem, variant, Reading(args.format, args.encoding, args.weight))
        trials = [(args.file, trial) for trial in crosscheck.trials(task)]
    else:
        trials = list(crosscheck.built_in_trials(PROBLEMS.get(args.problem), short=args.short))
    if args.report:
        doctor.run(args)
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
    if args.report:
        _print_rates(trials if args.file else crosscheck.timed_trials(PROBLEMS.get(args.problem)), device)
        _print_race(device)
    return 0 if all(outcomes) else 1


def _print_rates(trials: Iterable[tuple[str, crosscheck.Trial]], device: Device) -> None:
    print(f"steps a second of one trajectory, on a core and on {device.name}")
    print(f"{'kernel':<20}{'a core':>12}{'device':>12}{'at once':>9}{'in cores':>10}  graph")
    for title, trial in trials:
        try:
            on_core, on_device, count = crosscheck.rates(trial, device)
            figures = f"{on_core:>12,.0f}{on_device:>12,.0f}{count:>9}{count * on_device / on_core:>10.3g}"
        except BackendError as error:
            figures = f"failed: {error}"
        print(f"{trial.kind.kernel.name:<20}{figures}  {title}", flush=True)


def _print_race(device: Device) -> None:
    print(f"a whole search for a maximum cut, on a random graph of {racing.VERTICES:,} vertices", flush=True)
    try:
        race = racing.race(device.backend_name)
    except BackendError as error:
        print(f"failed: {error}")
        return
    print(f"one core: {race.core_value} after {race.core_seconds:.3f} s")
    print(f"{device.name}: {race.device_value} after {race.device_seconds:.3f} s")


def _device(choice: str) -> Device:
    if choice != "emulator":
        try:
            return gpu.open_gpu()
        except BackendError as error:
            if choice == "cuda":
                raise BackendError(f"cannot use a GPU: {error}") from error
            say(f"no GPU: {error}")
    return Emulator()
