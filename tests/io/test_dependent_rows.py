"""Rows that are not independent: finishing orders split into pairs, and votes in groups."""

import io
import itertools

import numpy as np
import pandas as pd
import pytest
from helpers import figure, quiet, records, refuses, says

import srbayes as sr


def races(seed, n_items=20, n_races=30, size=8):
    """Planted scores, and orders drawn from the Plackett–Luce model."""
    random = np.random.default_rng(seed)
    scores, orders = random.normal(size=n_items), []
    for _ in range(n_races):
        field = random.permutation(n_items)[:size]
        orders.append(field[np.argsort(-scores[field] - random.gumbel(size=size))].tolist())
    return scores, orders


def all_pairs(order):
    return itertools.combinations(order, 2)


def as_pairs(orders, header="race", split=all_pairs):
    rows = [(n, *pair) for n, order in enumerate(orders) for pair in split(order)]
    return pd.DataFrame(rows, columns=[header, "winner", "loser"])


def whole(orders):
    rows = [(n, item, at + 1) for n, order in enumerate(orders) for at, item in enumerate(order)]
    return sr.read(pd.DataFrame(rows, columns=["race", "item", "place"]))


def read(text, **options):
    return sr.read(io.StringIO(text.replace(" / ", "\n")), **options)


@pytest.mark.parametrize(
    ("header", "split"),
    [
        *((header, all_pairs) for header in ("race", "Race ID", "game", "prompt", "outing")),
        *((header, itertools.pairwise) for header in ("race", "heat_no", "ballot")),
    ],
)
def test_pairs_give_the_orders_back(header, split):
    orders = races(0)[1]
    data = sr.read(as_pairs(orders, header, split).sample(frac=1, random_state=0))
    assert records(data) == records(whole(orders))
    assert f"contest={header!r}" in repr(data) and "contest=False" in repr(data)


def test_a_long_shuffled_table():
    orders = races(0, n_races=400)[1]
    pairs = as_pairs(orders, "event").sample(frac=1, random_state=0)
    assert records(sr.read(pairs)) == records(whole(orders))


def test_ties_two_sides_and_rows_that_are_left_out():
    text = "race,first,second,result / 1,a,b,tie / 1,c,a,0 / 1,b,c,1 / 1,d,d,1 / 2,a,b,0 / 2,a,c,0"
    with says("self-comparison"):
        data = read(text + " / 2,b,c,1")
    places = "race,item,place / 1,a,1 / 1,b,1 / 1,c,3 / 2,b,1 / 2,c,2 / 2,a,3"
    assert records(data) == records(read(places))


def test_a_race_has_the_same_name_each_year():
    orders = races(0, n_races=6)[1]
    pairs = as_pairs(orders)
    data = sr.read(pairs.assign(year=2020 + pairs["race"] // 3, race=pairs["race"] % 3))
    assert (data.total, data.to_frame()["year"].nunique()) == (6, 2)


@pytest.mark.parametrize("spread", [0.5, 2, 30])
def test_round_robins_stay_games(spread):
    """Where the favourite always wins they have no cycles either, but that is no surprise."""
    random = np.random.default_rng(1)
    scores = spread * np.arange(4)
    pairs = [(n, a, b) for n in range(40) for a, b in all_pairs(range(4))]
    rows = [
        (n, a, b) if scores[a] - scores[b] > random.logistic() else (n, b, a) for n, a, b in pairs
    ]
    assert sr.read(pd.DataFrame(rows, columns=["event", "winner", "loser"])).total == 240


def test_options_settle_it():
    pairs = as_pairs(races(0, n_races=2, size=3)[1])
    for options in ({"contest": False}, {"group": "race"}):
        assert sr.read(pairs, **options).total == 6
    pairs = pairs.rename(columns={"race": "event", "winner": "up", "loser": "down"})
    assert sr.read(pairs, winner="up", loser="down").total == 6
    assert sr.read(pairs, winner="up", loser="down", contest="event").total == 2
    with refuses("contest '1', from line 2, do not make one finishing order"):
        read("event,winner,loser / 1,a,b / 1,b,c / 1,c,a", contest="event")
    with refuses("no scores, venues"):
        read("event,home,away,winner / 1,a,b,a", contest="event")


def test_one_wrong_pair_is_named():
    pairs = as_pairs(races(0)[1])
    pairs.loc[30, ["winner", "loser"]] = pairs.loc[30, ["loser", "winner"]].to_numpy()
    with says("contest 1, from row 28, do not make one finishing order"):
        assert "30 groups" in repr(sr.read(pairs))


@quiet
def test_updates_forecasts_and_saved_fits(tmp_path):
    orders = races(0, n_items=8, size=5)[1]
    pairs = as_pairs(orders, "event")
    sr.fit(pairs[:-10]).save(tmp_path / "fit.srb")
    fit = sr.load(tmp_path / "fit.srb").update(pairs[-30:])  # two races again, and a new one
    assert records(fit.data) == records(whole(orders))
    odds = fit.forecast(pd.DataFrame({"event": 99, "item": [0, 1, 2]}))
    assert odds["win"].sum() == pytest.approx(1)


def votes(seed, header, n_groups, size=3000, n_items=12):
    """Each item is better or worse in each group, by as much as the items differ."""
    random = np.random.default_rng(seed)
    scores, groups = random.normal(size=n_items), np.arange(size) % n_groups
    within = scores[:, None] + random.normal(size=(n_items, n_groups))
    a = random.integers(n_items, size=size)
    b = (a + random.integers(1, n_items, size)) % n_items
    winners = np.where(within[a, groups] - within[b, groups] > random.logistic(size=size), a, b)
    return scores, pd.DataFrame({header: groups, "model_a": a, "model_b": b, "winner": winners})


@pytest.mark.parametrize(
    "header",
    ["group", "category", "Subject", "domain", "prompt_id", "task_type", "Categories", "dataset"],
)
def test_groups_under_any_usual_name(header):
    table = votes(0, header, 10, size=1000)[1]
    fit, usual = sr.fit(table), sr.fit(table.rename(columns={header: "prompt"}))
    assert fit.formula == f"(1 | item) + (1 | item:{header})"
    pd.testing.assert_frame_equal(fit.summary(), usual.summary())


def test_a_grouping_that_tells_nothing_changes_no_fit():
    table = votes(0, "unknown", 10, size=1000)[1]
    noise = np.random.default_rng(1).integers(5, size=1000)
    pd.testing.assert_frame_equal(
        sr.fit(table.assign(category=noise)).summary(), sr.fit(table).summary()
    )


def test_a_prompt_comes_before_its_category():
    table = votes(0, "prompt", 10, size=100)[1]
    table.insert(0, "category", table["prompt"] // 5)
    assert "group=['prompt', 'category']" in repr(sr.read(table))


def covered(fit, scores):
    """The share of 90% intervals that hold the planted score."""
    table = fit.summary(scale="logit")
    errors = table["score"] - scores[table.index]
    return np.mean(np.abs(errors - errors.mean()) < 1.645 * table["sd"])


@pytest.mark.slow
@quiet
def test_intervals_from_grouped_votes_cover():
    shares = []
    designs = {"group": 4, "category": 10, "subject": 30, "domain": 60}
    for seed, (header, n_groups) in enumerate(list(designs.items()) * 20):
        scores, table = votes(seed, header, n_groups)
        shares.append(covered(sr.fit(table), scores))
    figure("coverage of 90% intervals, from votes in groups", np.mean(shares), 0.85, 0.95)


@pytest.mark.slow
@quiet
def test_intervals_from_split_races_cover():
    shares = []
    for seed in range(40):
        scores, orders = races(seed)
        shares.append(covered(sr.fit(as_pairs(orders)), scores))
    figure("coverage of 90% intervals, from races split into pairs", np.mean(shares), 0.85, 0.95)
