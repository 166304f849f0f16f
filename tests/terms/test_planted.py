"""Plant a truth for each term and each pair of terms, and check ranks, predictions and coverage."""

import itertools

import numpy as np
import pandas as pd
import pytest
from helpers import figure, quiet
from planted import KEEP, covered, games_with, term
from scipy import stats
from scipy.special import expit

import srbayes as sr

MODELS = pytest.mark.parametrize("model", ["springs", "directions"])
PARTS = (
    "drift",
    "groups",
    "pairs",
    "covariates",
    "traits",
    "slopes",
    "grounds",
    "offsets",
    "clusters",
)
N_ITEMS, N_GAMES, N_TESTS = 20, 900, 300


def world(parts, n_times, seed):
    """Games, of which the last are to come; their true logits; the last true scores; and traits."""
    random, count = np.random.default_rng(seed), N_GAMES + N_TESTS

    def draw(part, sd, *shape):
        return random.normal(0, sd, shape) * (part in parts)

    home = random.integers(0, N_ITEMS, count)
    away = (home + random.integers(1, N_ITEMS, count)) % N_ITEMS
    time = np.minimum(np.arange(count) * n_times // N_GAMES, n_times - 1)
    games = pd.DataFrame(
        {"home": home, "away": away, "time": time, "rest": random.normal(size=count)}
    )
    games["court"], games["referee"] = random.integers(0, [8, 12], (count, 2)).T
    games["height"], sizes = random.normal(size=count), random.normal(size=N_ITEMS)

    moments = np.linspace(0, 1, n_times)
    root = np.linalg.cholesky(np.exp(-2 * np.abs(moments - moments[:, None])))
    paths = draw("drift", 0.7, N_ITEMS, n_times) @ root.T
    levels = random.normal(0, 0.7, N_ITEMS) + 0.6 * sizes * ("traits" in parts)
    levels += draw("clusters", 0.8, 3)[np.arange(N_ITEMS) % 3]
    by_court, slopes = draw("groups", 0.6, N_ITEMS, 8), draw("slopes", 0.5, N_ITEMS)
    by_pair = draw("pairs", 0.6, N_ITEMS, N_ITEMS)

    def strength(item, other):
        varying = paths[item, time] + by_court[item, games["court"]] + by_pair[item, other]
        return levels[item] + varying + slopes[item] * games["height"]

    logits = strength(home, away) - strength(away, home) + 0.3 + draw("grounds", 0.5, N_ITEMS)[home]
    logits += (
        0.5 * games["rest"] * ("covariates" in parts) + draw("offsets", 0.5, 12)[games["referee"]]
    )
    games["result"] = 1 * (random.logistic(size=count) < logits)
    return games, logits[N_GAMES:].to_numpy(), levels + paths[:, -1], pd.DataFrame({"size": sizes})


def measure(parts, model, n_times, solver, seed):
    games, logits, truth, traits = world(parts, n_times, seed)
    reading = {
        "keep": KEEP,
        "time": "time",
        "covariates": ["rest"] * ("covariates" in parts) or None,
    }
    own = [term(x, N_ITEMS) for x in parts if x not in ("drift", "pairs", "covariates", "traits")]
    options = {"drift": "drift" in parts, "traits": traits if "traits" in parts else None}
    data = sr.read(games[:N_GAMES], **reading)
    fit = sr.fit(data, model=model, terms=own, solver=solver, **options)

    chances, true_chances = fit.forecast(games[N_GAMES:])["p_first"].to_numpy(), expit(logits)
    leads = np.log(chances / (1 - chances))
    weights = chances * (1 - chances)
    table, truth = fit.summary(scale="logit").sort_index(), truth - truth.mean()
    return {
        "spearman": stats.spearmanr(table["score"], truth).statistic,
        "ranks": covered(fit, truth),
        "scores": np.mean((table["score_low"] < truth) & (truth < table["score_high"])),
        # One Newton step towards the factor on the logits that would predict best.
        "factor": 1 + leads @ (true_chances - chances) / (weights @ leads**2),
    }


def cases():
    for parts in [*itertools.combinations(PARTS, 1), *itertools.combinations(PARTS, 2)]:
        for n_times in (4, 100) if "drift" in parts else (4,):
            yield pytest.param(parts, n_times, id=f"{'+'.join(parts)}-{n_times}")


@pytest.mark.slow
@quiet
@MODELS
@pytest.mark.parametrize(("parts", "n_times"), list(cases()))
def test_terms_alone_and_in_pairs(parts, n_times, model):
    solvers = ["sparse", "sparse", *["auto"] * 6]
    found = pd.DataFrame(
        measure(parts, model, n_times, x, seed) for seed, x in enumerate(solvers)
    ).mean()
    assert found["spearman"] > 0.7 and 0.8 < found["factor"] < 1.2
    figure("ranks covered", found["ranks"], 0.85, 0.995)
    figure("scores covered", found["scores"], 0.75, 0.985)


@pytest.mark.slow
@MODELS
@pytest.mark.parametrize("name", ["groups", "slopes", "grounds", "offsets"])
def test_a_terms_own_intervals_cover(name, model):
    hits = []
    for seed in range(20):
        games, truth = games_with([name], n_items=20, n_games=1500, seed=seed)
        fit = sr.fit(sr.read(games, keep=KEEP), model=model, terms=[term(name)])
        table, true = fit.effects(scale="logit", term=name).sort_index(), truth[name].ravel()
        hits.append((table["low"] < true) & (true < table["high"]))
    print("OWN", name, model, np.mean(hits))
    assert 0.8 < np.mean(hits) < 0.95


@pytest.mark.slow
@quiet
@MODELS
def test_effects_cover_in_logits(model):
    hits = []
    for seed in range(200):
        games, _, _, traits = world(("covariates", "traits"), 1, seed)
        fit = sr.fit(sr.read(games, covariates=["rest"]), model=model, traits=traits)
        table = fit.effects(scale="logit")
        hits.append((table["low"] < [0.3, 0.5, 0.6]) & (table["high"] > [0.3, 0.5, 0.6]))
    shares = np.mean(hits, axis=0)
    print("EFFECTS", model, shares)
    assert (shares >= 0.85).all() and (shares <= 0.95).all()


def seasons_with_newcomers(seed):
    random = np.random.default_rng(seed)
    skills, rows = np.append(random.normal(0, 0.4, 10), np.full(10, -1.2)), []
    for season in range(10):
        for a, b in itertools.permutations([*range(10), 10 + season], 2):
            won = random.logistic() < skills[a] - skills[b]
            rows.append((2015 + season, *((a, b) if won else (b, a))))
    return sr.read(pd.DataFrame(rows, columns=["season", "winner", "loser"]), time="season"), skills


@MODELS
def test_a_weak_newcomer_stays_weak_with_coarse_times(model):
    errors = []
    for seed in range(6):
        data, skills = seasons_with_newcomers(seed)
        truth = expit(-1.2 - skills[:10]).mean()
        fits = (sr.fit(data, model=model, drift=drift) for drift in (False, True))
        errors.append([abs(fit.predict(19, list(range(10))).mean() - truth) for fit in fits])
    still, drifting = np.mean(errors, axis=0)
    print("NEW", model, still, drifting)
    assert drifting < still + 0.005
