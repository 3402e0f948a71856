"""cpxr beside its peers in one run: `python -m tests.benchmarks.speed`. Needs the extra `bench`."""

import json
import os
import subprocess
import sys
import tempfile

from tests.benchmarks.contenders import WORKS

PANEL, CALM, LONG, LONGER, LEVELS, *HUGE = WORKS
PEERS = ["ruptures-rs", "fastcpd", "skchange"]
OURS = ["gmdl", "gmdl, full posterior"]
SEEDED = ["seeded", "seeded, conditional posterior"]
RUNS = {
    PANEL: [*OURS, "gmdl, 2 cores", "bare detect()", "bare detect(), 2 cores", *PEERS, "ruptures"],
    CALM: OURS,
    LONG: [*OURS, *SEEDED, *PEERS],
    LONGER: OURS[1:],
    LEVELS: [*OURS, *PEERS[:2]],
    **dict.fromkeys(HUGE, SEEDED),
}
# The slower run, the faster run, and the target for their ratio.
RATIOS = [
    ((PANEL, "ruptures-rs"), (PANEL, "gmdl"), "at least 50"),
    ((PANEL, "fastcpd"), (PANEL, "gmdl"), "at least 4"),
    ((LONG, "ruptures-rs"), (LONG, "gmdl"), "at least 100"),
    ((LONG, "fastcpd"), (LONG, "gmdl"), "at least 2"),
    ((LEVELS, "ruptures-rs"), (LEVELS, "gmdl"), "at least 5"),
    ((LEVELS, "fastcpd"), (LEVELS, "gmdl"), "none"),
    *(((w, OURS[1]), (w, OURS[0]), "at most 4") for w in (PANEL, LONG, CALM, LEVELS)),
    ((PANEL, "ruptures-rs"), (PANEL, "bare detect()"), "at least 5"),
    *(((LONG, "skchange"), (LONG, name), "at least 10") for name in SEEDED),
    *(((HUGE[i + 1], name), (HUGE[i], name), "at most 15") for i in (0, 2) for name in SEEDED),
    *(((PANEL, n), (PANEL, f"{n}, 2 cores"), "at least 1.8") for n in ("gmdl", "bare detect()")),
]

# The contenders take turns, so that a slow spell of the machine does not fall on one alone.
_ROUNDS, _SLOW_SECONDS = 3, 1
_STARTUP = """
import time
import numpy, xarray
with_xarray = time.perf_counter()
import cpxr
with_cpxr = time.perf_counter()
cpxr.detect(numpy.random.default_rng(0).normal(size=200))
print([with_cpxr - with_xarray, time.perf_counter() - with_cpxr])
"""


def python(*arguments, **environment):
    """Run Python with one thread for linear algebra, and read the last line that it prints."""
    threads = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"], "1")
    done = subprocess.run(
        [sys.executable, *arguments],
        env=os.environ | threads | environment,
        capture_output=True,
        text=True,
    )
    if done.returncode:
        sys.exit(done.stderr)
    return json.loads(done.stdout.splitlines()[-1])


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def time_runs(cache):
    row("Work", "Call", "CPU ms a series", "Peak MB", "Right")
    row(*["---"] * 5)
    results = {}
    for work, contenders in RUNS.items():
        rounds = {name: [] for name in contenders}
        for name in contenders * _ROUNDS:
            if not rounds[name] or rounds[name][0]["cpu"] < _SLOW_SECONDS:
                measure = ("-m", "tests.benchmarks.measure", work, name)
                rounds[name].append(python(*measure, NUMBA_CACHE_DIR=cache))
        for name, runs in rounds.items():
            best = {clock: min(run[clock] for run in runs) for clock in ("cpu", "wall")}
            results[work, name] = found = runs[0] | best
            milliseconds = format(float(format(1e3 * found["cpu"], ".3g")), ",g")
            right = f"{found['right']} of {found['series']}"
            row(work, name, milliseconds, round(found["megabytes"]), right)
    return results


def show_ratios(results):
    row("Work", "Time of", "over time of", "Ratio", "Target")
    row(*["---"] * 5)
    for slow, fast, target in RATIOS:
        clock = "wall" if "cores" in fast[1] else "cpu"
        other = fast[1] if fast[0] == slow[0] else fast[0]
        row(*slow, other, f"{results[slow][clock] / results[fast][clock]:.3g}", target)


def main():
    with tempfile.TemporaryDirectory() as cache:
        _, first = python("-c", _STARTUP, NUMBA_CACHE_DIR=cache)
        later = [python("-c", _STARTUP, NUMBA_CACHE_DIR=cache) for _ in range(5)]
        importing, detecting = map(min, zip(*later, strict=True))
        print(f"import cpxr, after xarray: {importing:.2f} s")
        print(f"First detect(): {first:.1f} s; in a later process: {detecting:.2f} s\n")
        # Compile the other kernels now, so that the compiler's memory counts against no run.
        python("-m", "tests.benchmarks.measure", LONG, SEEDED[1], NUMBA_CACHE_DIR=cache)
        results = time_runs(cache)
    print()
    show_ratios(results)


if __name__ == "__main__":
    main()
