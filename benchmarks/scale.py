"""Speed and memory, as ratios to a peer in the same run. Each case has a process of its own.

python benchmarks/scale.py [CASE ...]
"""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import _bare_cg
import numpy as np
import pandas as pd
from _common import crowded, network, peak_gigabytes, race, run_apart, sd_error, show, timed
from scipy import sparse

import srbayes as sr

MILLION = 10**6


def system(wins):
    links = wins + wins.T
    degrees = links.sum(axis=1)
    return sparse.diags_array(degrees) - links, wins.sum(axis=1) - wins.sum(axis=0), degrees


def with_scipy(wins):
    laplacian, net_wins, degrees = system(wins)
    jacobi = sparse.diags_array(1 / np.maximum(degrees, 1))
    return sparse.linalg.cg(laplacian, net_wins, rtol=1e-8, M=jacobi)[0]


def with_bare_cg(wins):
    return _bare_cg.solve(wins)


def with_springrank(wins):
    from springrank import SpringRank

    return SpringRank(rtol=1e-8).fit(sparse.csr_matrix(wins)).ranks


def residual(wins, scores):
    laplacian, net_wins, _ = system(wins)
    return np.linalg.norm(laplacian @ np.asarray(scores) - net_wins) / np.linalg.norm(net_wins)


def ground_state(kind, n_items, peers, rounds):
    wins = network(kind, n_items)
    first, scores = timed(lambda: sr.ground_state(wins))
    peak, rows = peak_gigabytes(), []
    for peer, target in peers:
        answer = []
        ours, theirs = race(
            [lambda: sr.ground_state(wins), lambda f=peer, a=answer: a.append(f(wins))], rounds
        )
        rows.append(
            {"peer": peer.__name__[5:], "times faster": theirs / ours, "target": target}
            | {"seconds": ours, "peer seconds": theirs, "compile seconds": first - ours}
            | {"residual": residual(wins, scores), "peer residual": residual(wins, answer[0])}
            | {"peak GB": peak}
        )
    show(rows)


def full_fit(model, most_solves, most_gigabytes):
    wins = network("uniform", MILLION)

    def summarise():
        return sr.fit(wins, model=model).summary()

    first, _ = timed(summarise)
    ours, theirs = race([summarise, lambda: with_scipy(wins)], rounds=3)
    figures = {
        "seconds": (ours, None),
        "compile seconds": (first - ours, None),
        "SciPy solves": (ours / theirs, most_solves),
        "peak GB": (peak_gigabytes(), most_gigabytes),
        "median sd error": (sd_error(sr.fit(wins, model=model), 48), 0.03),
    }
    show([{"figure": name, "value": x, "at most": top} for name, (x, top) in figures.items()])


def middle_sizes():
    """Cost should rise with size, with no cliff where exact algebra ends."""
    rows = []
    for model in ("springs", "directions"):
        for sizes, top in (((2000, 3000), 2.5), ((30_000, 300_000), 1 / 3)):
            networks = [network("uniform", size) for size in sizes]
            fits = [lambda w=wins, m=model: sr.fit(w, model=m).summary() for wins in networks]
            race(fits, rounds=1)  # to compile
            smaller, larger = race(fits)
            rows.append(
                {"model": model, "items": sizes, "smaller": smaller, "larger": larger}
                | {"ratio": smaller / larger, "at most": top}
                | {"sd error of the smaller": sd_error(sr.fit(networks[0], model=model))}
            )
    show(rows)


def vast():
    wins = crowded(MILLION, 100 * MILLION)
    seconds, _ = timed(lambda: sr.fit(wins).summary())
    peak = peak_gigabytes()
    solves = seconds / timed(lambda: with_scipy(wins))[0]
    show([{"seconds": seconds, "SciPy solves": solves, "peak GB": peak, "at most": 16}])


_WORK = """
import sys, time, warnings
from _common import network, sr
warnings.simplefilter("ignore")
wins = network("uniform", 300)
def work():
    sr.fit(wins, model="directions").summary(), sr.fit(wins).covariance()
    sr.significance(wins, draws=500), sr.baselines.serial_rank(wins), sr.baselines.sync_rank(wins)
work()
print(flush=True), sys.stdin.readline()
started = time.perf_counter()
for _ in range(10):
    work()
print(time.perf_counter() - started)
"""


def neighbours():
    """Warm work on dense algebra, alone and beside a copy of itself, with BLAS left as it comes."""
    environment = {name: x for name, x in os.environ.items() if not name.endswith("_NUM_THREADS")}
    settings = {"env": environment, "cwd": Path(__file__).parent, "text": True}
    settings |= {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}

    def side_by_side(count):
        workers = [
            subprocess.Popen([sys.executable, "-c", _WORK], **settings) for _ in range(count)
        ]
        for worker in workers:  # all have compiled before any starts
            worker.stdout.readline()
        for worker in workers:
            print(file=worker.stdin, flush=True)
        return max(float(worker.communicate()[0]) for worker in workers)

    alone, together = side_by_side(1), side_by_side(2)
    show([{"alone": alone, "beside another": together, "ratio": together / alone}])


def many_sizes():
    networks = [network("uniform", size) for size in range(6, 156)]
    fit = sr.fit  # imported before the clock starts
    cold, warm = (timed(lambda: [fit(wins).summary() for wins in networks])[0] for _ in range(2))
    show([{"all 150": cold, "again": warm, "ratio": cold / warm}])


def many_votes():
    random = np.random.default_rng(0)
    names, size = np.array([f"model-{number:03}-instruct" for number in range(130)]), 2 * MILLION
    first, skills = random.integers(0, 130, size), random.normal(size=130)
    second = (first + random.integers(1, 130, size)) % 130
    lead = skills[first] - skills[second] + random.logistic(size=size)
    winner = np.select([lead > 0.4, lead < -0.4], ["model_a", "model_b"], "tie")
    votes = pd.DataFrame({"model_a": names[first], "model_b": names[second], "winner": winner})
    counts = sr.fit(votes.value_counts().reset_index()).summary()
    rows = []
    for name, table in (
        ("3 columns", votes),
        ("with an id", votes.assign(vote_id=np.arange(size))),
    ):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "votes.csv")
            table.to_csv(path, index=False)
            same = sr.fit(path).summary().equals(counts)
            ours, theirs = race([lambda p=path: sr.fit(p).summary(), lambda p=path: pd.read_csv(p)])
        rows.append(
            {
                "file": name,
                "seconds": ours,
                "read_csv": theirs,
                "ratio": ours / theirs,
                "at most": 2,
                "equals counts": same,
            }
        )
    show(rows)


def wiki_vote():
    path = Path(os.environ.get("SRBAYES_DATA", "."), "snap", "Wiki-Vote.txt")
    if not path.is_file():
        return print("Skipped: this needs SNAP's Wiki-Vote.txt in $SRBAYES_DATA/snap.")
    data = sr.read(path, winner="ToNodeId", loser="FromNodeId")
    rows, sds, options = [], [], {"pair_effects": False, "matched": False}
    for solver in ("sparse", "dense"):
        seconds, posterior = timed(lambda solver=solver: sr.fit(data, solver=solver, **options))
        sds.append(posterior.summary()["sd"])
        rows.append(
            {
                "solver": solver,
                "seconds": seconds,
                "alpha": posterior.alpha,
                "beta": posterior.beta,
                "slope": posterior.slope,
            }
        )
    rows[0]["median sd error"] = (sds[0] / sds[1] - 1).abs().median()
    show(rows)


BOTH = [(with_scipy, 1), (with_bare_cg, 1)]
CASES = {
    **{
        f"{kind}-1e{power}": partial(ground_state, kind, 10**power, BOTH, rounds)
        for kind in ("uniform", "heavy")
        for power, rounds in ((4, 41), (5, 15), (6, 5))
    },
    "springrank": lambda: ground_state("uniform", MILLION, [(with_springrank, 1.5)], 1),
    "ladder": lambda: ground_state("ladder", MILLION, [(with_scipy, 4.5), (with_bare_cg, 1)], 1),
    "fit": lambda: full_fit("springs", 3, 2.5),
    "directions": lambda: full_fit("directions", 7, None),
    "middle": middle_sizes,
    "vast": vast,
    "neighbours": neighbours,
    "sizes": many_sizes,
    "votes": many_votes,
    "wiki-vote": wiki_vote,
}

if __name__ == "__main__":
    run_apart(CASES, __file__)
