"""What each CUDA kernel needs, without a GPU: registers from NVRTC, and counts from the emulator."""

from argparse import Namespace
from dataclasses import replace
from typing import Any

from bench import table
from bench.nvrtc import compile_for
from bench.suites import select
from gpusearch.backends.cuda.backend import CudaBackend
from gpusearch.backends.cuda.device import DeviceLimits
from gpusearch.backends.cuda.emulator import Emulator
from gpusearch.backends.cuda.planner import plan_launch, resident_blocks
from gpusearch.backends.cuda.sources import kernel_source
from gpusearch.problems.catalog import PROBLEMS, Variant
from gpusearch.run.crosscheck import Trial, trials
from gpusearch.run.task import Task

A100 = DeviceLimits(108, 1024, 2048, 32, 163 * 1024, 164 * 1024)
H100 = replace(A100, processors=132, shared_per_block=227 * 1024, shared_per_processor=228 * 1024)
GPUS = {80: A100, 90: H100}


def run(args: Namespace) -> None:
    table.header(
        "kernel",
        "graph",
        "threads",
        "registers",
        "shared KiB",
        "blocks per SM",
        "barriers",
        "shared accesses",
        "global accesses",
    )
    graphs = {case.name: case.load(args.data) for case in select("maxcut", args.graphs or ["G1", "G63", "G81"])}
    for problem in ("maxcut", "clique", "bisection", "separator"):
        for name, graph in graphs.items():
            variant = Variant(complement=True) if problem == "clique" else Variant()
            for trial in trials(Task(graph, PROBLEMS[problem], variant)):
                table.row(f"`{trial.kind.kernel.name}`", name, *_measure(trial))


def _measure(trial: Trial) -> list[object]:
    anneals = trial.algorithm == "anneal"
    device = Emulator(A100)
    portfolio = trial.portfolio(0, **{"sweeps": 10**5} if anneals else {})
    portfolio.begin(CudaBackend(device, 1), 1)
    member: Any = portfolio.join(trial.algorithm)
    member.launch(1)
    # Two launches of different lengths, whose difference leaves out the cost of opening and closing one.
    steps, totals = 2 if anneals else 200, []
    for length in (1, 1 + steps):
        device.counts.clear()
        member.batch.launch(length)
        totals.append(device.counts.copy())
    counts = [
        (totals[1][name] - totals[0][name]) / steps for name in ("barriers", "shared_accesses", "global_accesses")
    ]

    work, registers, blocks = member.workload, [], []
    for architecture, limits in GPUS.items():
        plan = plan_launch(work, limits)
        source = kernel_source(work.kernel.name, work.types, plan.all_shared, plan.parts)
        registers.append(compile_for(source, architecture).registers)
        blocks.append(resident_blocks(plan, limits, registers[-1]))
    plan = plan_launch(work, A100)
    both = [" / ".join(map(str, pair)) for pair in (registers, blocks)]
    return [
        plan.threads,
        both[0],
        f"{plan.shared_bytes / 1024:.1f}",
        both[1],
        f"{counts[0]:.1f}",
        *(f"{count:,.0f}" for count in counts[1:]),
    ]
