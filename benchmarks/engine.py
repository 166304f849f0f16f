"""How soon the engine answers: small fits, cold starts, updates, and NUTS with drift.

python benchmarks/engine.py [small | cold | update | nuts ...]

If $SRBAYES_BASELINE is a checkout of another release, that is timed in the same run.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import jax
import numpy as np
from _common import race, run_apart, show, timed

import srbayes as sr

ROOT = Path(__file__).parents[1]
DATA = os.environ.get("SRBAYES_DATA") or ROOT.parent / "shared" / "data"
RELEASES = {"this": ROOT, "baseline": os.environ.get("SRBAYES_BASELINE")}
RELEASES = {name: path for name, path in RELEASES.items() if path}

_SMALL = """
import statistics, time, numpy as np, srbayes as sr
random, times = np.random.default_rng(0), []
for _ in range(60):
    skills, first = random.normal(size=20), random.integers(0, 20, 200)
    second = (first + random.integers(1, 20, 200)) % 20
    won = random.logistic(size=200) < skills[first] - skills[second]
    data = sr.read(list(zip(np.where(won, first, second), np.where(won, second, first))))
    started = time.perf_counter()
    sr.fit(data)
    times.append(time.perf_counter() - started)
print(statistics.median(times[10:]))
"""

_COLD = """
import json, sys, time, srbayes as sr
fit, read, times = sr.fit, sr.read, []
variations = [{}, {"model": "directions"}, {"drift": True}, {"pair_effects": True}]
for options in variations:
    started = time.perf_counter()
    fit(sys.argv[1], **options).summary()
    times.append(time.perf_counter() - started)
print(json.dumps(times))
"""

_NUTS = """
import json, sys, time, warnings, pandas as pd, srbayes as sr
warnings.simplefilter("ignore")
games, started = pd.read_csv(sys.argv[1]).tail(3 * 380), time.perf_counter()
fit = sr.fit(games, model="directions", method="nuts", drift=True, seed=int(sys.argv[2]))
found = {name: fit.diagnostics[name] for name in ("ess", "r_hat", "divergences")}
print(json.dumps({"seconds": time.perf_counter() - started} | found))
"""


def python(release, *arguments):
    """In a new process, with no compiled code on disk."""
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"PYTHONPATH": str(release), "SRBAYES_CACHE": cache}
        command = [sys.executable, *map(str, arguments)]
        return subprocess.check_output(
            command, env=environment, cwd=cache, stderr=subprocess.DEVNULL
        )


def small():
    """A warm default fit of 20 items and 200 games."""
    runs = [[float(python(path, "-c", _SMALL)) for path in RELEASES.values()] for _ in range(3)]
    seconds = np.median(runs, axis=0)
    show({"release": list(RELEASES), "seconds": seconds, "ratio": seconds / seconds[0]})


def cold():
    units, times = [], {name: [] for name in RELEASES}
    for _ in range(3):
        units.append(timed(lambda: python(ROOT, "-c", "import jax, pandas"))[0])
        for name, path in RELEASES.items():
            times[name].append(json.loads(python(path, "-c", _COLD, ROOT / "examples/league.csv")))
    print(f"A unit is {np.median(units):.2f} s, the time to import jax and pandas.")
    fits = ["first fit", "then directions", "then drift", "then pair effects"]
    show(
        {"fit": fits} | {name: np.median(x, axis=0) / np.median(units) for name, x in times.items()}
    )


def update():
    games = sr.datasets.table("football").dropna(subset="home_score")
    is_new = games["date"] >= games["date"].nlargest(30).min()
    fit, compilations = sr.fit(games[~is_new], drift=True), []
    fit.summary()
    jax.monitoring.register_event_duration_secs_listener(
        lambda name, *_, **__: compilations.append(name.endswith("backend_compile_duration"))
    )
    first, _ = timed(lambda: fit.update(games[is_new]).summary())
    count = sum(compilations)
    jobs = [
        lambda: fit.update(games[is_new]).summary(),
        lambda: sr.fit(games, drift=True).summary(),
    ]
    seconds, refit = race(jobs, 3)
    row = {"new games": is_new.sum(), "first": first, "seconds": seconds, "warm refit": refit}
    show([row | {"ratio": seconds / refit, "compilations": count}])


def nuts():
    source = Path(DATA, "epl", "results_2013_2024.csv")
    runs = (
        (name, seed, python(path, "-c", _NUTS, source, seed))
        for seed in (0, 1)
        for name, path in RELEASES.items()
    )
    show([{"release": name, "seed": seed} | json.loads(text) for name, seed, text in runs])


CASES = {case.__name__: case for case in (small, cold, update, nuts)}

if __name__ == "__main__":
    run_apart(CASES, __file__)
