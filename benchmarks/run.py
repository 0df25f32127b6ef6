"""Run each benchmark beside its peer, check its accuracy, and print a Markdown table.

python benchmarks/run.py [--data FOLDER] [ROW ...]

Every measurement has a process of its own, so that its peak memory is its own too. Rows that need
public benchmark files are skipped where those are absent. The exit status is 1 if a result is
inaccurate. A missed speed target is shown in the table.
"""

import multiprocessing
import os
import platform
import resource
import sys
from concurrent.futures import ProcessPoolExecutor

import workloads as work
from selection import chosen


def measured(function, *arguments):
    """Run a workload in a fresh process, and add its peak memory to its results."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_memory, function, *arguments).result()


def _with_memory(function, *arguments):
    result = function(*arguments)
    unit = 1 if sys.platform == "darwin" else 1024
    result.gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
    return result


# Each row returns: work, peer, result, target, whether it is met, error, the error allowed.


def rail(data):
    path = data / "rail/rail5177.mat"
    ours, peer = measured(work.reduce_file, path), measured(work.reduce_with_pymor, path)
    ratio = peer.seconds / ours.seconds
    return (
        "rail5177, order 20",
        f"pyMOR {peer.seconds:.2f} s",
        f"{ours.seconds:.2f} s, {ratio:.1f} times faster",
        "3 times faster",
        ratio >= 3,
        abs(ours.values[:20] / peer.values[:20] - 1).max(),
        1e-5,
    )


def stokes(data):
    ours = measured(work.reduce_stokes)
    published = [1.303247e-1, 1.224458e-2, 3.8198e-5]
    error = abs(ours.values[[0, 1, 4]] / published - 1).max()
    return (
        "Stokes, 29,799 states, order 20",
        "",
        f"{ours.seconds:.1f} s",
        "8 s",
        ours.seconds <= 8,
        error,
        1e-5,
    )


def chain(data):
    ours = measured(work.reduce_chain, 5000)
    return (
        "five-mode chain, 10,001 states, order 20",
        "",
        f"{ours.seconds:.1f} s, {ours.gigabytes:.2f} GB",
        "10 s, 1 GB",
        ours.seconds <= 10 and ours.gigabytes <= 1,
        ours.error,
        2e-4,
    )


def chain_pbr(data):
    ours = measured(work.reduce_chain, 5000, {"method": "pbr", "gramian_tolerance": 1e-12})
    return (
        "the same by pbr, Gramian tolerance 1e-12",
        "",
        f"{ours.seconds:.1f} s, reaching {ours.gramian_error:.0e}",
        "60 s",
        ours.seconds <= 60 and ours.gramian_error <= 1e-12,
        ours.error,
        4e-4,
    )


def chain_and_stokes(data):
    ours = measured(work.reduce_chain_and_stokes)
    seconds = f"{ours.seconds:.1f} s"
    return (
        "chain and Stokes in turn, order 20",
        "",
        seconds,
        "15 s",
        ours.seconds <= 15,
        ours.error,
        4e-4,
    )


def chain_100k(data):
    small, large = measured(work.reduce_chain, 5000), measured(work.reduce_chain, 50_000)
    time, memory = large.seconds / small.seconds, large.gigabytes / small.gigabytes
    return (
        "chain, 100,001 states",
        f"10,001 states: {small.seconds:.1f} s",
        f"{time:.1f} times the time, {memory:.1f} times the memory",
        "13 times",
        max(time, memory) <= 13,
        large.error,
        2e-4,
    )


def chain_million(data):
    ours = measured(work.reduce_chain, 500_000)
    return (
        "chain, 1,000,001 states",
        "",
        f"{ours.seconds:.0f} s, {ours.gigabytes:.1f} GB; decoupling {ours.decoupling:.1f} s a mode",
        "16 GB; 10 s a mode",
        ours.gigabytes <= 16 and ours.decoupling <= 10,
        ours.error,
        2e-4,
    )


def simulate_reduced(data):
    ours = measured(work.simulate_reduced)
    ratio = ours.peer_seconds / ours.seconds
    return (
        "simulate the chain at order 20, to 1e-10",
        f"solve_ivp, {ours.peer} {1e3 * ours.peer_seconds:.0f} ms",
        f"{1e3 * ours.seconds:.1f} ms, {ratio:.1f} times faster; "
        f"the first call {1e3 * ours.first:.0f} ms",
        "10 times faster",
        ratio >= 10,
        ours.error,
        1e-10,
    )


def simulate_full(data):
    ours = measured(work.simulate_full)
    seconds = f"{ours.seconds:.1f} s"
    return (
        "simulate the full chain, to 1e-8",
        "",
        seconds,
        "5 s",
        ours.seconds <= 5,
        ours.error,
        1e-8,
    )


def many_switches(data):
    ours = measured(work.many_switches)
    few, many, repeated = (1e6 * x for x in (ours.few, ours.many, ours.repeated))
    return (
        "order 20 over 100,000 switches",
        f"10,000 switches: {few:.1f} µs each",
        f"{many:.1f} µs each; {repeated:.1f} µs where durations repeat",
        "linear; faster where they repeat",
        many <= 1.3 * few and repeated < many,
        ours.error,
        1e-10,
    )


def start_up(data):
    ours = measured(work.start_up)
    return (
        "`import switchmor`; `switchmor --help`",
        f"an empty Python {ours.empty:.2f} s",
        f"{ours.imported:.2f} s; {ours.helped:.2f} s",
        "feels instant (0.3 s)",
        max(ours.imported, ours.helped) <= 0.3,
        None,
        None,
    )


ROWS = {
    row.__name__: row
    for row in (
        rail,
        stokes,
        chain,
        chain_pbr,
        chain_and_stokes,
        chain_100k,
        chain_million,
        simulate_reduced,
        simulate_full,
        many_switches,
        start_up,
    )
}


def main():
    names, data = chosen(__doc__, "row", ROWS)

    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    print("| work | peer | switchmor | target | error (allowed) |\n" + "| --- " * 5 + "|")
    accurate = True
    for name in names:
        try:
            title, peer, result, target, met, error, allowed = ROWS[name](data)
        except (FileNotFoundError, ImportError) as reason:
            print(f"Skipped {name}: {reason}", file=sys.stderr)
            continue
        check = "" if error is None else f"{error:.0e} ({allowed:.0e})"
        if error is not None and not error <= allowed:
            accurate, check = False, f"**wrong**: {check}"
        verdict = "met" if met else "**missed**"
        print(f"| {title} | {peer} | {result} | {target}: {verdict} | {check} |", flush=True)
    return 0 if accurate else 1


if __name__ == "__main__":
    sys.exit(main())
