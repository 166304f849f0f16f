"""Races and teams: forward log-loss and time beside OpenSkill and TrueSkill, and cost at scale.

python benchmarks/contests.py [drivers | cars | doubles | fields-springs | fields-directions ...]
"""

import itertools
import os
import time
import tracemalloc
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from _common import race, run_apart, show
from scipy.special import log_ndtr

import srbayes as sr

DATA = os.environ.get("SRBAYES_DATA") or Path(__file__).parents[2] / "shared" / "data"


def sides_in_order(table, roles):
    """Each contest as its quarter, and its sides from best to worst, each a tuple of members."""
    table = table.sort_values(["date", "contest", "place"], kind="stable")
    contests = []
    for (date, _), field in itertools.groupby(
        table.to_dict("records"), lambda x: (x["date"], x["contest"])
    ):
        places = itertools.groupby(field, lambda row: row["place"])
        sides = [tuple((role, row[role]) for row in side for role in roles) for _, side in places]
        contests.append((date.to_period("Q"), sides))
    return contests


def pairs_in(contests, quarter):
    fields = (sides for when, sides in contests if when == quarter)
    return [pair for sides in fields for pair in itertools.combinations(sides, 2)]


def as_team(side):
    roles = {role: [label for own, label in side if own == role] for role, _ in side}
    return sr.team(**roles)


def ours(table, roles, quarters, **options):
    contests, chances = sides_in_order(table, roles), []
    reading = {"contest": "contest", "item": roles, "place": "place", "time": "date"}
    if table.duplicated(["contest", "place"]).any():
        reading["team"] = "side"
    for quarter in quarters:
        if pairs := pairs_in(contests, quarter):
            past = sr.read(table[table["date"] < quarter.start_time], **reading)
            first, second = (
                [as_team(side) for side in sides] for sides in zip(*pairs, strict=True)
            )
            fit = sr.fit(past, drift=True, **options)
            chances.extend(fit.predict(first, second, unknown="prior"))
    return -np.log(chances).mean()


def open_skill(model_class, beta, tau):
    model = model_class(beta=beta, tau=tau)
    return model.rating, model.rate


def true_skill(beta, tau):
    import trueskill

    model = trueskill.TrueSkill(beta=beta, tau=tau, draw_probability=0)
    return model.create_rating, model.rate


def peers():
    """Every model that each peer offers, by the names of the peer and the model."""
    from openskill.models import MODELS

    found = {("OpenSkill", model.__name__): partial(open_skill, model) for model in MODELS}
    return found | {("TrueSkill", "TrueSkill"): true_skill}


def combined(before, afters, tau):
    """A car on two sides of a race learns from both: what each update added is added up."""
    weights = np.array(
        [*(x.sigma**-2 for x in afters), (1 - len(afters)) / (before.sigma**2 + tau**2)]
    )
    return weights @ [x.mu for x in (*afters, before)] / weights.sum(), weights.sum() ** -0.5


def online(peer, beta, tau, contests):
    """The winners' leads in each quarter, with the ratings frozen at its start."""
    (new, rate), ratings, by_quarter = peer(beta, tau), {}, {}

    def lead(first, second):
        ours, theirs = ([ratings.get(x) or new() for x in side] for side in (first, second))
        variance = sum(x.sigma**2 + beta**2 for x in ours + theirs)
        return (sum(x.mu for x in ours) - sum(x.mu for x in theirs)) / variance**0.5

    for quarter, fields in itertools.groupby(contests, lambda contest: contest[0]):
        fields = [sides for _, sides in fields]
        leads = [lead(*pair) for sides in fields for pair in itertools.combinations(sides, 2)]
        by_quarter[quarter] = leads
        for sides in fields:
            before = {x: ratings.get(x) or new() for side in sides for x in side}
            rated = rate([[new(before[x].mu, before[x].sigma) for x in side] for side in sides])
            after = defaultdict(list)
            for member, rating in zip(
                itertools.chain(*sides), itertools.chain(*rated), strict=True
            ):
                after[member].append(rating)
            ratings |= {x: new(*combined(before[x], own, tau)) for x, own in after.items()}
    return by_quarter


def tune(peer, contests, quarters):
    """One model's log-loss with the settings and the scaling that did best before the test."""
    before, trials = pd.period_range(quarters[0] - 20, quarters[0] - 1), []
    for beta, tau in [(25 / 6, 25 / 300), *itertools.product((25 / 6, 8), (0.3, 1))]:
        started = time.perf_counter()
        leads = online(peer, beta, tau, contests)
        seconds = time.perf_counter() - started
        past, test = (
            np.concatenate([leads.get(x, []) for x in span]) for span in (before, quarters)
        )
        for factor in (1, *np.geomspace(0.1, 2, 14)):
            trials.append((*(-log_ndtr(factor * x).mean() for x in (past, test)), seconds))
    (past_loss, loss, _), (_, untuned, seconds) = min(trials), trials[0]
    found = {"five years before": past_loss, "log-loss": loss, "untuned": untuned}
    return found | {"seconds for a fit": seconds}


def forward(table, roles, quarters, models=("springs",)):
    rows, contests = [], sides_in_order(table, roles)
    for model in models:
        started = time.perf_counter()
        loss = ours(table, roles, quarters, model=model)
        seconds = (time.perf_counter() - started) / len({x for x, _ in contests} & {*quarters})
        rows.append({"method": model, "log-loss": loss, "seconds for a fit": seconds})
    tuned = pd.DataFrame(
        {"method": name, "model": model} | tune(peer, contests, quarters)
        for (name, model), peer in peers().items()
    )
    best = tuned.loc[tuned.groupby("method")["five years before"].idxmin()]
    print(", ".join(roles))
    show(tuned)
    show(rows + best.drop(columns="five years before").to_dict("records"))


def finishers():
    table = pd.read_csv(Path(DATA, "f1", "results_1990_2024.csv"), parse_dates=["date"])
    table["place"] = pd.to_numeric(table["position"], errors="coerce")
    return table.dropna(subset="place").rename(columns={"race": "contest"})


def f1(roles, **options):
    forward(finishers(), roles, pd.period_range("2015", "2024-12", freq="Q"), **options)


def doubles():
    games = pd.read_csv(Path(DATA, "tennis", "atp_doubles_2000_2020.csv"))
    games["date"] = pd.to_datetime(games["tourney_date"].astype(str))
    names = [f"{side}{at}_name" for side in ("winner", "loser") for at in (1, 2)]
    games = games[games[names].nunique(axis=1) == 4].rename_axis("contest").reset_index()
    table = games.melt(["contest", "date"], names, "side", "player")
    table["side"] = table["place"] = 1 + table["side"].str.startswith("loser")
    forward(table, ["player"], pd.period_range("2018", "2019-12", freq="Q"))


def fields(model, n_entries=500_000, n_items=50_000):
    random = np.random.default_rng(0)
    skills = random.normal(size=n_items)

    def contests(size, count):
        starts, steps = random.integers(n_items, size=(count, 1)), n_items // size
        items = (starts + np.cumsum(random.integers(1, steps + 1, (count, size)), axis=1)) % n_items
        luck = random.gumbel(size=items.shape)
        columns = {"race": np.repeat(np.arange(count), size), "driver": items.ravel()}
        return sr.read(pd.DataFrame(columns | {"score": (skills[items] + luck).ravel()}))

    cases = {"pairs": contests(2, n_entries)}
    cases |= {f"fields of {size:,}": contests(size, n_entries // size) for size in (10, 10_000)}
    fits = [lambda data=data: sr.fit(data, model=model).summary() for data in cases.values()]
    peaks = []
    for fit in fits:
        fit()
        tracemalloc.start()
        fit()
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    seconds = race(fits, 3)
    show(
        {
            "data": list(cases),
            "seconds": seconds,
            "ratio": seconds / seconds[0],
            "NumPy's peak MB": peaks,
        }
    )


CASES = {
    "drivers": lambda: f1(["driver"]),
    "plackett-luce": lambda: f1(["driver"], models=["directions"]),
    "cars": lambda: f1(["driver", "constructor"]),
    "doubles": doubles,
}
CASES |= {f"fields-{model}": lambda x=model: fields(x) for model in ("springs", "directions")}

if __name__ == "__main__":
    run_apart(CASES, __file__)
