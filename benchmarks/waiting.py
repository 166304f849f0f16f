"""What a user waits for: one cold command on a real file.

python benchmarks/waiting.py [llmfao | football | f1 | goals | tennis | wiki | ncaa | tasks ...]

A unit is the time of `python -c "import jax, pandas"`, taken before each run. No compiled code is
on disk. If $SRBAYES_BASELINE is a checkout of another release, that is timed in turns with this.
"""

import compileall
import sys
from pathlib import Path

import numpy as np
from _common import show, start, timed
from engine import DATA, RELEASES, ROOT, python

ROUNDS = 3

_TASKS = """
import time, numpy as np, pandas as pd, srbayes as sr
from srbayes import fit, read
random = np.random.default_rng(0)
gaps = random.normal(size=(800, 1)) - random.normal(0, 1.5, 8000)
table = pd.DataFrame((random.logistic(size=gaps.shape) < gaps).astype(int))
table = table.add_prefix("model ", axis=0).add_prefix("task ").rename_axis("model").reset_index()
started = time.perf_counter()
fit(read(table)).summary()
print(time.perf_counter() - started)
"""


def rank(name, *flags):
    words = "-m", "srbayes", "rank", Path(DATA, name), *flags
    return lambda release: timed(lambda: python(release, *words))[0]


# Each case gives its seconds for a release, and has a target in units.
CASES = {
    "llmfao": (rank("llmfao/crowd-comparisons.csv"), 2),
    "football": (rank("football/results.csv"), 2.5),
    "f1": (rank("f1/results_1990_2024.csv"), 2.5),
    "goals": (rank("leagues/premier_league.csv", "--model", "goals"), 3),
    "tennis": (rank("tennis/atp_2000_2009.csv"), 3),
    "wiki": (rank("snap/Wiki-Vote.txt"), 2.5),
    "ncaa": (rank("ncaa/RegularSeasonCompactResults.csv"), 6),
    "tasks": (lambda release: float(python(release, "-c", _TASKS)), 6),
}


def measure(case):
    (seconds_for, target), units, times = CASES[case], [], []
    for _ in range(ROUNDS):
        units.append(timed(lambda: python(ROOT, "-c", "import jax, pandas"))[0])
        times.append([seconds_for(release) for release in RELEASES.values()])
    unit = np.median(units)
    in_units = dict(zip(RELEASES, np.median(times, axis=0) / unit, strict=True))
    return {"case": case, "unit, s": unit, **in_units, "target": target}


if __name__ == "__main__":
    start("A cold command")
    for release in RELEASES.values():  # as pip does when it installs
        compileall.compile_dir(Path(release, "srbayes"), quiet=1)
    show([measure(case) for case in sys.argv[1:] or CASES])
