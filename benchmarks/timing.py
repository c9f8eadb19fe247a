"""Timing and reporting that the benchmarks share."""

import os
import platform
import time
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

BURST = 0.03


def best_times(calls, *, rounds=9, budget=2.0, check=None, clock=time.perf_counter):
    """Return the least time in seconds of each of `calls`, a dictionary of functions.

    After a warm-up, whose results go to `check`, the calls take turns, so that a spell of noise
    falls on all alike. A call that has had two turns and `budget` seconds sits out the rest.
    """
    results = {name: call() for name, call in calls.items()}
    if check is not None:
        check(results)
    del results
    times = {name: [] for name in calls}
    for turn in range(rounds):
        for name, call in calls.items():
            if turn < 2 or sum(times[name]) < budget:
                times[name] += burst(call, clock)
    return {name: min(seconds) for name, seconds in times.items()}


def burst(call, clock=time.perf_counter):
    """Time a short call repeatedly: the one before has left cold caches and spinning threads."""
    seconds, begun = [], clock()
    while (start := clock()) - begun < BURST or not seconds:
        call()
        seconds.append(clock() - start)
    return seconds


def duration(seconds):
    return f"{seconds:.2f} s" if seconds >= 0.9995 else f"{seconds * 1e3:.3g} ms"


def print_table(header, rows):
    """Print a Markdown table."""
    lines = [[str(cell) for cell in row] for row in [header, *rows]]
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        cells = (cell.ljust(width) for cell, width in zip(line, widths, strict=True))
        print(f"| {' | '.join(cells)} |")
    print(flush=True)


def cores():
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()


def hardware(*packages):
    """Describe the machine and the versions of those `packages` that are installed."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    models = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    model = next(models, platform.processor() or platform.machine())
    software = [f"Python {platform.python_version()}"]
    for package in packages:
        try:
            software.append(f"{package} {version(package)}")
        except PackageNotFoundError:
            continue
    return f"{model}, {cores()} cores, {platform.system()}; {', '.join(software)}"
