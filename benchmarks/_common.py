"""What the benchmarks share: timing, tables, and the networks they run on."""

import os
import platform
import resource
import subprocess
import sys
import time
import warnings
from pathlib import Path

import jax
import numpy as np
import pandas as pd
from scipy import sparse

import srbayes as sr

NETWORKS = {
    **{name: {} for name in ("parakeets_g1", "parakeets_g2", "business", "computer_science")},
    **{name: {} for name in ("history", "dogs", "mice", "baboons", "hyenas", "tennis", "llmfao")},
    "ncaa": {"since": 2015, "until": 2015},
    "football": {"since": 2018},
}


def start(title):
    """Print a heading that says where the figures come from."""
    warnings.simplefilter("ignore", sr.SrbayesWarning)
    print(f"\n## {title}", flush=True)
    print(f"Python {platform.python_version()}, JAX {jax.__version__}, {os.cpu_count()} cores\n")


def run_apart(cases, script):
    """Run the cases named on the command line, or all, each in a process of its own."""
    chosen = sys.argv[1:] or list(cases)
    if len(chosen) == 1:
        start(chosen[0])
        cases[chosen[0]]()
    else:
        for case in chosen:
            subprocess.run([sys.executable, script, case], check=True)


def show(rows):
    print(pd.DataFrame(rows).to_string(index=False, float_format="{:.4g}".format, na_rep=""))
    print(flush=True)


def timed(function):
    started = time.perf_counter()
    result = jax.block_until_ready(function())
    return time.perf_counter() - started, result


def race(functions, rounds=5):
    """Median seconds of each function. They take turns, so a slow spell hits all alike."""
    times = [[timed(function)[0] for function in functions] for _ in range(rounds)]
    return np.median(times, axis=0)


def peak_gigabytes():
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 1e9 if sys.platform == "darwin" else peak * 1024 / 1e9


def real(name):
    return sr.datasets.load(name, **NETWORKS[name])


def table(name):
    return pd.read_csv(Path(os.environ["SRBAYES_DATA"], name))


def wins_only(data):
    """The same items with no ties, venues or margins."""
    return sr.read(pd.DataFrame(data.adjacency().toarray(), data.labels, data.labels))


def play(first, second, skills, random):
    """The matrix of wins when each game goes to the first with probability sigmoid(skill gap)."""
    won = random.logistic(size=len(first)) < skills[first] - skills[second]
    ends = np.where(won, first, second), np.where(won, second, first)
    return sparse.csr_array((np.ones(len(first)), ends), shape=(len(skills),) * 2)


def crowded(n_items, n_comparisons):
    """Uniform opponents, made a tenth at a time so that the matrix is all that takes memory."""
    random = np.random.default_rng(0)
    skills, wins = random.normal(size=n_items), 0
    for _ in range(10):
        first = random.integers(0, n_items, n_comparisons // 10, np.int32)
        second = (first + random.integers(1, n_items, len(first), np.int32)) % n_items
        wins = wins + play(first, second, skills, random)
    return wins


def sd_error(posterior, count=96):
    """The median relative error of the reported sds, against exact solves for a few items."""
    chosen = np.random.default_rng(0).choice(posterior.data.n_items, count, replace=False)
    exact = np.sqrt(np.diag(posterior.covariance(chosen)))
    return np.median(np.abs(posterior.summary()["sd"].loc[chosen] / exact - 1))


def network(kind, n_items, seed=0):
    """Five comparisons per item, with uniform, heavy-tailed or ladder opponents."""
    random = np.random.default_rng(seed)
    size = 5 * n_items
    if kind == "heavy":
        activity = 1 + random.pareto(1.3, n_items)
        first, second = random.choice(n_items, (2, size), p=activity / activity.sum())
    else:
        first, second = random.integers(0, n_items, (2, size))
    if kind == "ladder":
        second = first + np.rint(random.normal(0, n_items / 300, size)).astype(int)
    kept = (first != second) & (second >= 0) & (second < n_items)
    labels = random.permutation(n_items).astype(np.int32)
    skills = np.empty(n_items)
    skills[labels] = np.sort(random.normal(size=n_items))
    return play(labels[first[kept]], labels[second[kept]], skills, random)
