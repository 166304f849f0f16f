"""Formulas: how they are read, what they keep of a table, and what they recover."""

import numpy as np
import pandas as pd
import pytest
from helpers import figure, quiet, refuses
from planted import KEEP, games_with, grand_prix, term
from studies import panel

import srbayes as sr

GAMES = games_with(["groups", "slopes"])[0].assign(day=np.arange(400) // 50)
GAMES["rest days"] = np.arange(400) % 7 - 3
TRAITS = pd.DataFrame({"size": np.arange(9.0) ** 2, "league": list("xyz") * 3})


@pytest.mark.parametrize(
    ("written", "spelt"),
    [
        ("1 + (1|item)", "(1 | item)"),
        ("venue+(1|item)\n + venue", "(1 | item) + venue"),
        ("(1 + venue || item)", "(1 | item) + (0 + venue | item)"),
        ("(height | item)", "(1 | item) + (0 + height | item)"),
        ("(1 | item) + (height - 1 | item)", "(1 | item) + (0 + height | item)"),
        ("(1 | item/court)", "(1 | item) + (1 | item:court)"),
        ("(1 | item) + (1 | Court:item)", "(1 | item) + (1 | item:court)"),
        ("(1 | item) + height:size + `rest days`", "(1 | item) + `rest days` + size:height"),
    ],
)
def test_lme4s_other_spellings_mean_the_same(written, spelt):
    assert sr.fit(GAMES, formula=written, traits=TRAITS).formula == spelt


@quiet
@pytest.mark.parametrize(
    ("reading", "options"),
    [
        ({}, {"pair_effects": True, "matched": True}),
        ({"group": ["court", "referee"], "covariates": ["rest days"]}, {"traits": TRAITS}),
        ({}, {"drift": True, "model": "directions"}),
        ({"keep": KEEP}, {"terms": [*map(term, ["slopes", "offsets", "grounds", "clusters"])]}),
        ({}, {"terms": [sr.terms.Known({0: 1.0, 1: -1.0}, 0.3)]}),
    ],
)
def test_a_fits_own_formula_gives_the_same_answer(reading, options):
    fit = sr.fit(sr.read(GAMES, **reading), **options)
    beside = {name: options[name] for name in options.keys() & {"model", "traits", "terms"}}
    again = sr.fit(fit.data, formula=fit.formula, **beside)
    assert again.formula == fit.formula
    pd.testing.assert_frame_equal(again.summary(), fit.summary(), atol=1e-3)
    pd.testing.assert_series_equal(again.spreads, fit.spreads, rtol=0.01)


def test_a_formula_is_the_whole_model():
    votes = panel()[0]
    with_weights = sr.fit(sr.read(votes, judge="judge"))
    assert with_weights.formula.endswith("reliability(judge)")
    pd.testing.assert_series_equal(
        sr.fit(votes, formula=with_weights.formula).scores, with_weights.scores
    )
    plain = sr.fit(votes, judges=False, pair_effects=False, matched=False)
    pd.testing.assert_series_equal(
        sr.fit(with_weights.data, formula="(1 | item)").scores, plain.scores
    )
    assert sr.fit(sr.read(GAMES, group="court"), formula="(1 | item)").diagnostics["terms"] == [
        "items"
    ]


def test_roles_and_partnerships_are_read_from_a_table_of_entrants():
    table = grand_prix(120)[0]
    table["place"] -= 20 * (table["driver"] == 0) * (table["car"] == 0)  # these two always win
    table["place"] = table.groupby("race")["place"].rank()
    fit = sr.fit(table, formula="(1 | driver) + (1 | car) + (1 | driver:car) + grid")
    assert fit.formula == "(1 | driver) + (1 | car) + (1 | driver:car) + grid"
    assert fit.effects(term="(1 | driver:car)")["estimate"].argmax() == 0
    ours, theirs = sr.team(driver=0, car=0), sr.team(driver=1, car=1)
    apart = sr.fit(fit.data, formula="(1 | item) + grid")
    assert fit.predict(ours, theirs) > apart.predict(ours, theirs)

    both = sr.fit(fit.data, formula="(1 | item) + drift(driver) + drift(car)")
    one = sr.fit(fit.data, formula="(1 | item) + drift(car)")
    assert list(both.spreads.index) == ["driver", "car", "drift", "drift_car"]
    drivers, cars = (x.changes("2020-02-01", "2023-01-01")["sd"] for x in (one, one.role("car")))
    assert drivers.max() == 0 < cars.min()


def test_files_commands_and_compare_keep_the_columns_that_it_names(run, tmp_path):
    formula = "(1 | item) + (1 | item:court) + (0 + height | item) + size:height"
    GAMES.to_csv(path := tmp_path / "games.csv", index=False)
    GAMES.to_json(tmp_path / "games.jsonl", orient="records", lines=True)
    TRAITS.to_csv(traits := tmp_path / "traits.csv", index_label="team")
    expected = sr.fit(GAMES, formula=formula, traits=TRAITS).scores
    for source in (path, tmp_path / "games.jsonl"):
        flags = "--formula", formula, "--traits", traits, "--save", tmp_path / "fit"
        assert run("rank", source, *flags, "--within", 1)[0] == 0
        np.testing.assert_allclose(sr.load(tmp_path / "fit").scores, expected, atol=1e-9)
    methods = {"plain": {}, "ours": {"formula": formula, "traits": traits}}
    assert sr.compare(path, methods=methods, split="comparisons").table.index[0] == "ours"
    assert "Did you mean 'court'" in run("rank", path, "--formula", "(1|item:cuort)")[2]


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("(1 | item) + venu", r"character 14 .*-->venu.*Did you mean 'venue'"),
        ("(1 | item) + (1 | item:cort)", "-->cort.*Did you mean 'court'"),
        ("(1 | itme)", "Did you mean 'item'"),
        ("(1 | item) + drfit(item)", "-->drfit.*Did you mean 'drift'"),
        ("(1 | item) + log(size)", "needs positive numbers"),
        ("(1 | item) + sqrt(size)", "no function 'sqrt'"),
        ("(1 | item) + log(size + 1)", "log takes one name"),
        ("(1 | item) + (1 | item:log(size))", "cannot be a grouping"),
        ("(1 | item) + drift(1)", "cancels in the gap"),
        ("win ~ (1 | item)", "no left side"),
        ("(1 | item", "brackets do not match"),
        ("(1 | item) venue", "is missing"),
        ("(1 | item) +", "is missing"),
        ("1 | item + venue", "own brackets"),
        ("(0 | item)", "Nothing varies"),
        ("(1 | item) + (2 | court)", "name is needed"),
        ("(1 | item:item)", "twice"),
        ("(1 | item) + (0 + size | item)", "Before the"),
        ("(1 | item) + matched(court)", r"matched\(item\)"),
        ("(1 | item) + known(item)", "terms.Known"),
        ("item", r"\(1 \| item\)"),
        ("venue + drift(item)", r"Add \(1 \| item\)"),
        ("", "must be text"),
        ("(" * 900 + "x" + ")" * 900, "In the formula"),
    ],
)
def test_a_mistake_is_pointed_at(formula, cause):
    for data in (GAMES, sr.read(GAMES, keep=KEEP)):
        with refuses(cause):
            sr.fit(data, formula=formula, traits=TRAITS)


def test_options_that_write_pieces_do_not_apply_beside_a_formula():
    with refuses("drift=True does not apply beside a formula"):
        sr.fit(GAMES, formula="(1 | item)", drift=True)


@quiet
def test_any_text_gives_a_fit_or_an_input_error():
    random, data = np.random.default_rng(0), sr.read(GAMES[:60], keep=KEEP)
    words = ["item", "venue", "court", "height", "size", "league", "pair", "drift", "matched"]
    words += ["reliability", "newcomer", "é", *"10`(())++||::/-"]
    outcomes = []
    for _ in range(1500):
        formula = "(1 | item) + " + " ".join(random.choice(words, random.integers(1, 6)))
        try:
            outcomes.append(sr.fit(data, formula=formula, traits=TRAITS, alpha=1).formula)
        except sr.InputError:
            outcomes.append(None)
    assert len(set(outcomes)) > 5


def muddy_games(seed, n_items=12, n_games=1500):
    """Size counts for more in the mud, and each item's form on each surface wanders."""
    random = np.random.default_rng(seed)
    sizes, skills = random.normal(size=(2, n_items))
    steps = random.normal(size=(10, n_items, 2))
    for day in range(1, 10):
        steps[day] = 0.8 * steps[day - 1] + 0.6 * steps[day]
    first = random.integers(0, n_items, n_games)
    second = (first + random.integers(1, n_items, n_games)) % n_items
    day, surface, mud = (random.integers(0, count, n_games) for count in (10, 2, 5))

    def strength(item):
        return skills[item] + 0.3 * sizes[item] * mud + 0.8 * steps[day, item, surface]

    won = random.logistic(size=n_games) < strength(first) - strength(second)
    table = {"first": first, "second": second, "result": 1 * won}
    table |= {"day": day, "surface": surface, "mud": mud}
    scores = skills + 0.3 * sizes * mud.mean() + 0.8 * steps[5, :, 1]
    return pd.DataFrame(table), pd.DataFrame({"size": sizes}), scores - scores.mean()


@pytest.mark.slow
def test_a_planted_interaction_and_drift_by_surface_are_covered():
    covered = []
    for seed in range(60):
        games, traits, scores = muddy_games(seed)
        formula = "(1 | item) + size:mud + drift(item:surface)"
        fit = sr.fit(games, model="directions", formula=formula, traits=traits)
        effect, sd = fit.effects().loc["size:mud"], fit.parameters().loc["drift_sd"]
        table = fit.within(1).at(5).summary().sort_index()
        inside = (table["score_low"] <= scores) & (scores <= table["score_high"])
        covered.append(
            [effect["low"] <= 0.3 <= effect["high"], sd["low"] <= 0.8 <= sd["high"], inside.mean()]
        )
    for name, found, least in zip(
        ("size:mud", "drift_sd", "scores"), np.transpose(covered), (0.8, 0.8, 0.85), strict=True
    ):
        figure(f"{name} covered", found.mean(), least, 1.8 - least)
