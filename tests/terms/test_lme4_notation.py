"""The rest of lme4's notation, against a logistic regression on columns that are built by hand."""

import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from helpers import quiet, refuses
from scipy.special import expit

import srbayes as sr
from srbayes.terms._formula import parse, texts

N_ITEMS, N_GAMES = 30, 6000
RANDOM = np.random.default_rng(0)
TRAITS = pd.DataFrame(
    {
        "size": RANDOM.uniform(1, 4, N_ITEMS),
        "age": RANDOM.normal(2, 1, N_ITEMS),
        "diet": np.resize(["fish", "meat", "seed"], N_ITEMS),
        "club": np.arange(N_ITEMS) // 10,
        "side": np.arange(N_ITEMS) // 5 % 2,
    }
)
HOME = RANDOM.integers(N_ITEMS, size=N_GAMES)
AWAY = (HOME + RANDOM.integers(1, N_ITEMS, N_GAMES)) % N_ITEMS
GAMES = pd.DataFrame(
    {
        "home": HOME,
        "away": AWAY,
        "mud": RANDOM.uniform(1, 3, N_GAMES).round(1),
        "court": RANDOM.choice(["clay", "hard"], N_GAMES),
        "light": RANDOM.choice(["day", "night"], N_GAMES),
        "streak_h": RANDOM.integers(1, 6, N_GAMES),
        "streak_a": RANDOM.integers(1, 6, N_GAMES),
    }
)
SIZE, AGE, MUD = TRAITS["size"], TRAITS["age"], GAMES["mud"]
FISH, MEAT, SEED = (TRAITS["diet"] == x for x in ("fish", "meat", "seed"))
HARD, NIGHT, ONES = GAMES["court"] == "hard", GAMES["light"] == "night", np.ones(N_GAMES)


def lead(trait):
    values = np.asarray(trait, float)
    return values[HOME] - values[AWAY]


# No piece has (1 | item), so each is a plain logistic regression.
COLUMNS = {
    "size + age": {"size": lead(SIZE), "age": lead(AGE)},
    "size*mud": {"size": lead(SIZE), "size:mud": lead(SIZE) * MUD},
    "size*age": {"size": lead(SIZE), "age": lead(AGE), "size:age": lead(SIZE * AGE)},
    "size*diet": {"size": lead(SIZE), "diet[meat]": lead(MEAT), "diet[seed]": lead(SEED)}
    | {"size:diet[meat]": lead(SIZE * MEAT), "size:diet[seed]": lead(SIZE * SEED)},
    "size:diet": {"size:diet[fish]": lead(SIZE * FISH), "size:diet[meat]": lead(SIZE * MEAT)}
    | {"size:diet[seed]": lead(SIZE * SEED)},
    "log(size) + age:log(mud)": {"log(size)": lead(np.log(SIZE))}
    | {"age:log(mud)": lead(AGE) * np.log(MUD)},
    "age + venue*court*light": {"age": lead(AGE), "venue": ONES, "venue:court[hard]": HARD}
    | {"venue:light[night]": NIGHT, "venue:court:light[hard, night]": HARD & NIGHT},
    "age + log(streak)": {"age": lead(AGE)}
    | {"log(streak)": np.log(GAMES["streak_h"] / GAMES["streak_a"])},
}


def played(gaps, seed=1):
    won = np.random.default_rng(seed).logistic(size=N_GAMES) < gaps
    return GAMES.assign(result=1 * won)


def read(games):
    own = {"streak": ("streak_h", "streak_a")}
    return sr.read(games, keep=["mud", "court", "light"], covariates=own)


def fit(games, formula, **options):
    return sr.fit(read(games), formula=formula, traits=TRAITS, model="directions", **options)


def regression(design, won, precisions=0.0):
    """The mode and the sds of a logistic regression, by Newton's method."""
    mode = np.zeros(design.shape[1])
    for _ in range(30):
        chances = expit(design @ mode)
        hessian = (design.T * chances * (1 - chances)) @ design + np.diag(precisions + 0 * mode)
        mode = mode + np.linalg.solve(hessian, design.T @ (won - chances) - precisions * mode)
    return mode, np.sqrt(np.diag(np.linalg.inv(hessian)))


@pytest.mark.parametrize("formula", COLUMNS)
def test_effects_agree_with_maximum_likelihood(formula, tmp_path):
    design = pd.DataFrame(COLUMNS[formula]).astype(float)
    games = played(design.to_numpy() @ np.resize([0.4, -0.3], design.shape[1]))
    posterior = fit(games, formula)
    estimates, errors = regression(design.to_numpy(), games["result"].to_numpy())
    found = posterior.effects()
    assert set(found.index) == set(design)
    assert (abs(found.loc[design.columns, "estimate"] - estimates) < errors / 5).all()
    np.testing.assert_allclose(found.loc[design.columns, "sd"], errors, rtol=0.05)

    assert "item" not in posterior.formula
    pd.testing.assert_frame_equal(fit(games, posterior.formula).effects(), found)
    posterior.save(tmp_path / "fit.srb")
    forecast = sr.load(tmp_path / "fit.srb").forecast(GAMES.head(50))
    np.testing.assert_allclose(forecast["win"], expit(design.head(50) @ estimates), atol=0.01)


def indicators(codes, values=1.0):
    return np.eye(codes.max() + 1)[codes] * np.reshape(values, (-1, 1))


def test_slopes_on_own_values_agree_with_a_mixed_model_by_hand():
    levels = indicators(HOME) - indicators(AWAY)
    slopes = indicators(HOME, GAMES["streak_h"]) - indicators(AWAY, GAMES["streak_a"])
    design = np.hstack([levels, slopes])
    games = played(design @ np.random.default_rng(2).normal(0, np.repeat([0.8, 0.2], N_ITEMS)))
    posterior = fit(games, "(1 | item) + (0 + streak | item)")
    sds = np.repeat(posterior.spreads.to_numpy(), N_ITEMS)
    modes, errors = regression(design, games["result"].to_numpy(), sds**-2)
    found = posterior.effects(term="(0 + streak | item)")["estimate"].sort_index()
    assert (abs(found - modes[N_ITEMS:]) < errors[N_ITEMS:] / 5).all()
    assert posterior.spreads["slopes"] == pytest.approx(0.2, rel=0.35)

    names = {"home": "first", "away": "second"}
    swapped = games.assign(home=AWAY, away=HOME, result=1 - games["result"])
    swapped = swapped.assign(streak_h=games["streak_a"], streak_a=games["streak_h"])
    again = fit(swapped.rename(columns=names), "(1 | item) + (0 + streak | item)")
    np.testing.assert_allclose(again.scores.sort_index(), posterior.scores.sort_index(), atol=1e-4)


def test_nesting_agrees_with_a_mixed_model_by_hand():
    groupings = [TRAITS.index.to_numpy(), TRAITS["club"].to_numpy(), np.arange(N_ITEMS) // 5]
    to_scores = np.hstack([indicators(codes) for codes in groupings])
    skills = to_scores @ np.random.default_rng(3).normal(0, 0.6, to_scores.shape[1])
    games = played(lead(skills))
    posterior = fit(games, "(1 | club/side/item)")
    assert posterior.formula == "(1 | item) + (1 | club) + (1 | club:side)"
    sds = np.repeat(posterior.spreads.to_numpy(), [N_ITEMS, 3, 6])
    design = to_scores[HOME] - to_scores[AWAY]
    scores = to_scores @ regression(design, games["result"].to_numpy(), sds**-2)[0]
    table = posterior.summary().sort_index()
    assert (abs(table["score"] - (scores - scores.mean())) < table["sd"] / 5).all()
    assert fit(games, posterior.formula).spreads.equals(posterior.spreads)


@pytest.mark.parametrize(
    ("formula", "products"),
    [
        ("a*b:c", "a b:c a:b:c"),
        ("a:b*c", "a:b c a:b:c"),
        ("(a*b):c", "a:c b:c a:b:c"),
        ("a*b:c:d", "a b:c:d a:b:c:d"),
        ("(a + b)*c", "a b c a:c b:c"),
        ("a/b", "a a:b"),
        ("log(`a b`)*c", "log(a b) c log(a b):c"),
    ],
)
def test_products_expand_as_in_r(formula, products):
    assert " ".join(":".join(texts(x.product)) for x in parse(formula).gap) == products


def test_the_note_says_where_lme4_would_differ():
    games = played(lead(SIZE)).head(600)
    posterior = sr.fit(games, formula="(1 + mud | item) + size*mud", traits=TRAITS)
    assert "note: the effects that vary by item are independent, as with ||" in repr(posterior)
    assert "share mud, so alone it cancels" in posterior.diagnostics["note"]
    assert "note" not in sr.fit(games, formula="(1 + mud || item)").diagnostics


@quiet
@pytest.mark.parametrize("method", ["laplace", pytest.param("nuts", marks=pytest.mark.slow)])
def test_an_effect_has_a_prior_by_its_own_name(method):
    games, formula = played(lead(SIZE)).head(300), "(1 | item) + venue + size + diet"
    priors = {"diet[seed]": dist.Normal(3, 0.01), "venue": -0.5}
    found = fit(games, formula, priors=priors, method=method).effects()
    assert found.loc["diet[seed]", "estimate"] == pytest.approx(3, abs=0.01)
    assert found.loc["venue", "estimate"] == -0.5
    assert found.loc["size", "sd"] > 0.05
    with refuses("'size' beside 'traits'"):
        fit(games, formula, priors={"size": 1, "traits": dist.Normal()})


def test_a_log_or_an_own_value_that_cannot_be_says_why():
    games = played(lead(SIZE)).head(300)
    with refuses(r"log\(mud\) needs each side's own value"):
        sr.fit(sr.read(games, covariates=["mud"]), formula="(1 | item) + log(mud)")
    with refuses(r"covariates=\{'streak': \('streak_h', 'streak_a'\)\}"):
        sr.fit(games, formula="(1 | item) + (0 + streak | item)")
    with refuses("'diet' holds categories"):
        fit(games, "log(diet)")
    with refuses(r"Add \(1 \| item\)"):
        fit(games, "size", alpha=2)
