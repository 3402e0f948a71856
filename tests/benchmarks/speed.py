"""cpxr beside its peers in one run: `python -m tests.benchmarks.speed`. Needs the extra `bench`."""

import argparse
import json
import os
import subprocess
import sys
import tempfile

from tests.benchmarks.contenders import WORKS

PANEL, CALM, LONG, LEVELS, *OTHERS = WORKS
HUGE, (GREEN, COUNTS), SCALED = OTHERS[:4], OTHERS[4:6], OTHERS[6:]
BARE, THREADED = "bare detect()", "bare detect(), 2 cores"
PEERS = ["ruptures-rs", "fastcpd", "skchange"]
SATELLITE = ["Rbeast", "S-CCD", "COLD"]
OURS = ["gmdl", "gmdl, full posterior"]
SEEDED = ["seeded", "seeded, conditional posterior"]
RUNS = {
    PANEL: [BARE, *OURS, "gmdl, 2 cores", *PEERS, "ruptures"],
    GREEN: [BARE, THREADED, *SATELLITE],
    COUNTS: [BARE, THREADED],
    **{work: [BARE] for work in SCALED},
    CALM: OURS,
    LONG: [*OURS, *SEEDED, *PEERS],
    LEVELS: [*OURS, *PEERS[:2]],
    **dict.fromkeys(HUGE, SEEDED[:1]),
}
PARTS = {
    "peers": {PANEL: [BARE, *PEERS[:1]], GREEN: [BARE, *SATELLITE]},
    "cores": {work: [BARE, THREADED] for work in (GREEN, COUNTS)},
    "lengths": {work: [BARE] for work in SCALED},
}
# Each is the time of the first run over that of the second.
RATIOS = [
    ((PANEL, "ruptures-rs"), (PANEL, BARE)),
    *(((GREEN, peer), (GREEN, BARE)) for peer in SATELLITE),
    *(((work, BARE), (work, THREADED)) for work in (GREEN, COUNTS)),
    *(((SCALED[i + 1], BARE), (SCALED[i], BARE)) for i in (0, 1)),
    *(((work, peer), (work, "gmdl")) for work in (PANEL, LONG, LEVELS) for peer in PEERS[:2]),
    *(((work, OURS[1]), (work, OURS[0])) for work in (PANEL, LONG, CALM, LEVELS)),
    ((LONG, "skchange"), (LONG, "seeded")),
    *(((HUGE[i + 1], "seeded"), (HUGE[i], "seeded")) for i in (0, 2)),
    ((PANEL, "gmdl"), (PANEL, "gmdl, 2 cores")),
]

# The contenders take turns, so that a slow spell of the machine does not fall on one alone.
_ROUNDS, _SLOW_SECONDS = 2, 2.5
_STARTUP = """
import time
import numpy, xarray
with_xarray = time.perf_counter()
import cpxr
with_cpxr = time.perf_counter()
cpxr.detect(numpy.random.default_rng(0).normal(size=200))
print([with_cpxr - with_xarray, time.perf_counter() - with_cpxr])
"""
_WARM_UP = """
from tests.benchmarks.contenders import autoregression, counts, greenness, ours, steps
for y, _, lags, time in (autoregression(1024, 20), greenness(20), counts(20), steps(60_000)):
    ours(y, lags, time, bare=True)
print(0)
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


def time_runs(works):
    row("Work", "Call", "CPU ms a series", "Peak MB", "Right")
    row(*["---"] * 5)
    results = {}
    for work, contenders in works.items():
        rounds = {name: [] for name in contenders}
        for name in contenders * _ROUNDS:
            if not rounds[name] or rounds[name][0]["seconds"] < _SLOW_SECONDS:
                measure = ("-m", "tests.benchmarks.measure", work, name)
                rounds[name].append(python(*measure))
        for name, runs in rounds.items():
            best = {clock: min(run[clock] for run in runs) for clock in ("cpu", "wall")}
            results[work, name] = found = runs[0] | best
            milliseconds = format(float(format(1e3 * found["cpu"], ".3g")), ",g")
            right = f"{found['right']} of {found['series']}"
            row(work, name, milliseconds, round(found["megabytes"]), right)
    return results


def show_ratios(results):
    row("Work", "Time of", "over time of", "Ratio")
    row(*["---"] * 4)
    for slow, fast in filter(lambda pair: set(pair) <= set(results), RATIOS):
        clock = "wall" if "cores" in fast[1] else "cpu"
        other = fast[1] if fast[0] == slow[0] else fast[0]
        row(*slow, other, f"{results[slow][clock] / results[fast][clock]:.3g}")


def time_startup():
    with tempfile.TemporaryDirectory() as cache:
        _, first = python("-c", _STARTUP, NUMBA_CACHE_DIR=cache)
        later = [python("-c", _STARTUP, NUMBA_CACHE_DIR=cache) for _ in range(5)]
    importing, detecting = map(min, zip(*later, strict=True))
    print(f"import cpxr, after xarray: {importing:.2f} s")
    print(f"First detect(): {first:.1f} s; in a later process: {detecting:.2f} s\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=[*PARTS, "start"], help="of the bare call alone")
    part = parser.parse_args().part
    if part in (None, "start"):
        time_startup()
    if part == "start":
        return
    # With the kernels compiled beforehand, the compiler's memory counts against no run.
    python("-c", _WARM_UP)
    if part is None:
        python("-m", "tests.benchmarks.measure", LONG, SEEDED[1])
    results = time_runs(PARTS[part] if part else RUNS)
    print()
    show_ratios(results)


if __name__ == "__main__":
    main()
