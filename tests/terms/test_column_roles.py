"""A column is a lead, a side's own value, or shared, and none may tell the model who won."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from helpers import league, refuses, says
from planted import races

import srbayes as sr

TRAITS = pd.DataFrame({"size": np.random.default_rng(1).normal(size=20)})


@cache
def listed(count=1500):
    """Games as they were listed, in which x is worth 1.5 logits and temp is noise."""
    random = np.random.default_rng(0)
    skills, first = random.normal(0, 1.5, 20), random.integers(20, size=count)
    second, x = (first + random.integers(1, 20, size=count)) % 20, random.normal(size=count)
    won = random.random(count) < 1 / (1 + np.exp(skills[second] - skills[first] - 1.5 * x))
    table = pd.DataFrame({"team1": first, "team2": second, "result": 1 * won, "x": x})
    return table.assign(temp=random.uniform(10, 30, count), referee=np.arange(count) % 9)


@cache
def winners():
    table = listed()
    won, sides = table["result"] == 1, table[["team1", "team2"]].to_numpy()
    winner, loser = np.where(won.to_numpy()[:, None], sides, sides[:, ::-1]).T
    columns = {"winner": winner, "loser": loser, "x": table["x"].where(won, -table["x"])}
    return pd.DataFrame(columns).assign(temp=table["temp"], referee=table["referee"])


def fit(table, pieces, model="directions", **options):
    return sr.fit(table, formula=f"(1 | item) + {pieces}", model=model, **options)


def test_slopes_on_a_lead_gain_nothing_where_none_were_planted():
    true = fit(winners(), "x")
    by_terms = sr.read(winners(), covariates=["x"], keep=["x"])
    plain = {"model": "directions", "pair_effects": False, "matched": False}
    for sloped in (
        fit(winners(), "x + (0 + x | item)"),
        sr.fit(by_terms, terms=[sr.terms.Slopes("x")], **plain),
    ):
        assert sloped.formula == "(1 | item) + (0 + x | item) + x"
        assert sloped.log_evidence < true.log_evidence + 1
        effect = sloped.effects(0.99, scale="logit").loc["x"]
        assert effect["low"] < 1.5 < effect["high"]


def test_compare_gives_a_column_one_part_in_all_its_methods():
    pieces = {"true": "x", "sloped": "x + (0 + x | item)", "only slopes": "(0 + x | item)"}
    methods = {name: {"formula": f"(1 | item) + {x}"} for name, x in pieces.items()}
    losses = sr.compare(winners(), methods=methods, folds=2).table["log_loss"]
    assert losses.min() > losses["true"] - 0.003


def test_a_trait_times_a_lead_has_only_the_effect_that_was_planted():
    effect = fit(winners(), "x + size:x", traits=TRAITS).effects(0.99, scale="logit").loc["size:x"]
    assert effect["low"] < 0 < effect["high"]

    # Each side has half of the lead, and the larger make more of theirs.
    table, sizes = listed(), (TRAITS["size"] - TRAITS["size"].mean()).to_numpy()
    worth = 1 + 0.8 * (sizes[table["team1"]] + sizes[table["team2"]]) / 2
    won = np.random.default_rng(2).logistic(size=len(table)) < worth * table["x"]
    effects = fit(table.assign(result=1 * won), "x + size:x", traits=TRAITS).effects(scale="logit")
    np.testing.assert_allclose(effects["estimate"], [1, 0.8], atol=0.25)


def with_columns(table):
    random, won = np.random.default_rng(3), winners()
    extra = {
        "frost": table["temp"] - 11,
        "rain": 1 * (table["temp"] > 25),
        "champion": won["winner"],
    }
    extra |= {
        "country": won["winner"] % 4,
        "beaten": won["loser"] % 3,
        "copied": listed()["result"],
    }
    names = ("winner_age", "loser_age") if "winner" in table else ("z",)
    return table.assign(**extra, **{name: random.normal(1, 2, len(table)) for name in names})


@pytest.mark.parametrize(
    ("table", "pieces", "cause"),
    [
        (winners, "temp", "'temp' favours every winner, so it is no side's advantage"),
        (winners, "rain", "'rain' favours every winner"),
        (winners, "frost", "one sign in 1,4.. of 1,500 games.*covariates="),
        (winners, "(0 + temp | referee)", "favours every winner"),
        (winners, "(0 + x | item)", "behaves as the winner's lead"),
        (winners, "size:x", "behaves as the winner's lead"),
        (lambda: winners()[:10], "temp", "one sign in 10 of 10"),
        (winners, "temp:rain", "favours every winner"),
        (listed, "x + z + x:z", "both the first side's leads"),
        (listed, "x + (1 | item:x)", "cannot be both the first side's lead.*and shared"),
        (listed, "x + (0 + X | item)", "cannot be both a lead"),
        (listed, "temp + (0 + temp | item)", "one sign in 1,500 of 1,500 games"),
        (listed, "temp + size:temp", "one sign in"),
        (listed, "(1 | team1) + (1 | team2)", r"\(1 \| item\) replaces the two"),
        (listed, "(1 | item:team2)", "names one of the two sides"),
        (winners, "(0 + x | winner)", "names one of the two sides"),
        (winners, "(1 | referee)", "does not say which side"),
        (listed, "(1 | item:result)", "'result' is the outcome"),
        (listed, "(1 | copied)", "says which side won"),
        (listed, "copied", "favours every winner"),
        (listed, "(1 | item:champion)", "describes the winner"),
        (winners, "(1 | item:country)", "describes the winner"),
        (winners, "(0 + beaten | item)", "describes the loser"),
        (listed, "reliability(copied)", "says which side won"),
        (winners, "winner_age + loser_age", "each side's own value"),
        (winners, "(0 + winner_age | item)", "describes the winner or the loser"),
    ],
)
def test_a_formula_that_would_leak_the_winner_is_refused(table, pieces, cause):
    with refuses(cause):
        fit(with_columns(table()), pieces, traits=TRAITS)


def test_the_sides_columns_are_not_sent_to_be_joined_by_the_items():
    with refuses("replaces the two"):
        sr.fit(listed(), formula="(1 | team1) + (1 | team2)")


@pytest.mark.parametrize(
    ("reading", "terms", "cause"),
    [
        ({"covariates": ["temp"]}, [], "favours every winner"),
        ({"covariates": {"lead": "x"}, "keep": "x"}, [sr.terms.Slopes("x")], "cannot be both"),
        ({"covariates": {"d": ("x", "temp")}, "keep": "x"}, [sr.terms.Slopes("x")], "own value"),
        ({"covariates": ["x"], "keep": "x"}, [sr.terms.Groups("x")], "cannot be both"),
        ({"covariates": ["winner_age", "loser_age"]}, [], "each side's own value"),
        ({"keep": "winner"}, [sr.terms.Groups("winner")], "names one of the two sides"),
        ({"group": "country"}, [], "describes the winner"),
    ],
)
def test_options_and_terms_are_held_to_the_same_rules(reading, terms, cause):
    with refuses(cause):
        sr.fit(sr.read(with_columns(winners()), **reading), terms=terms)


def test_so_is_the_command_line(run, tmp_path):
    winners().to_csv(path := tmp_path / "games.csv", index=False)
    for flags in (("--covariate", "temp"), ("--formula", "(1 | item) + temp")):
        assert "favours every winner" in run("rank", path, *flags)[2]


def test_a_group_that_was_only_guessed_is_passed_over_if_it_leaks():
    assert sr.fit(winners().assign(topic=winners()["winner"] % 4)).formula == "(1 | item)"


def test_columns_that_follow_from_who_plays_are_no_leak():
    table = listed().assign(ground=listed()["team1"], division=listed()["team1"] % 2)
    assert "(1 | item:ground)" in fit(table, "(1 | item:ground)").formula
    with says("never met"):
        fit(table[table["division"] == table["team2"] % 2], "(1 | item:division)")


def test_a_column_of_one_sign_is_a_lead_only_with_a_warning_or_by_declaration():
    with says("'temp' the first side's lead, but it has one sign"):
        fit(listed(), "temp")
    assert fit(sr.read(listed(), covariates=["temp"]), "temp").effects().index.tolist() == ["temp"]


def test_an_edge_for_the_first_side_is_refused_where_the_winner_is_listed_first():
    table = winners().rename(columns={"winner": "team1", "loser": "team2"}).assign(result=1)
    with refuses("first side never loses"):
        fit(table, "(1 | referee)")
    with refuses("first side never loses"):
        sr.fit(sr.read(table, first_advantage=True))
    with refuses("host never loses"):
        sr.fit(winners().assign(venue="H"))


def test_a_declared_lead_that_favours_nearly_every_winner_is_questioned():
    with says("'frost' has one sign for 1,4.. of 1,500 winners"):
        sr.fit(sr.read(with_columns(winners()), covariates=["frost"]))


def test_a_shared_number_may_take_both_signs():
    assert (
        "(0 + temp | item)" in fit(winners().eval("temp = temp - 17"), "(0 + temp | item)").formula
    )


def test_a_grouping_by_the_margin_is_refused():
    table = league().eval("margin = abs(home_score - away_score)")
    with refuses("says how close it was"):
        fit(table, "(1 | item:margin)")


@pytest.mark.parametrize("n_options", [2, 3])
def test_what_describes_the_chooser_cancels(n_options):
    random, count = np.random.default_rng(0), 300
    table = pd.DataFrame({"case": np.repeat(np.arange(count), n_options)})
    table["price"], table["income"] = random.uniform(1, 5, len(table)), table["case"] % 7 + 0.1
    utility = random.gumbel(size=len(table)) - table["price"] * (1.5 - 0.2 * table["income"])
    table["chosen"] = 1 * (utility == utility.groupby(table["case"]).transform("max"))
    reading = {"contest": "case", "chosen": "chosen"}
    with refuses("'income'.*cancels"):
        sr.fit(sr.read(table, **reading, covariates=["price", "income"]))
    with refuses("'dearer' is collinear with 'price'"):
        dearer = table.assign(dearer=table["price"] + table["income"])
        sr.fit(sr.read(dearer, **reading, covariates=["price", "dearer"]))
    data = sr.read(table, **reading, covariates=["price"], keep=["income"])
    effects = fit(data, "price + price:income").effects(0.99, scale="logit")
    assert (effects["low"] < [-1.5, 0.2]).all() and (effects["high"] > [-1.5, 0.2]).all()


def test_races_and_teams_cannot_leak_either():
    table = races(10, n_races=200)[0]
    table["points"] = 10 - table["place"]
    table["victor"] = table.groupby("race")["driver"].transform("first")
    with refuses("'points' favours every winner"):
        fit(table, "points")
    with refuses("'victor' describes the winner"):
        fit(table, "(1 | item:victor)")
    doubles = winners().rename(columns={"winner": "winner1", "loser": "loser1"})
    with refuses("'temp' favours every winner"):
        fit(doubles.assign(winner2="Ann", loser2="Bo"), "temp")


@pytest.mark.parametrize("centre", [0, 0.5])
def test_rain_acts_on_the_total_of_goals_and_is_no_edge_for_the_host(centre):
    table, random = league(n_games=400), np.random.default_rng(5)
    rain = random.integers(0, 2, len(table))
    for side in ("home_score", "away_score"):
        table[side] = random.binomial(table[side], 1 - rain / 2)
    table["rain"] = rain - centre
    with says("acts on the total of goals and not on the gap.*total ~ .*rain"):
        ours = fit(table, "venue + rain", "goals")
    assert ours.formula.startswith("(1 | item) + venue;")
    with says("total ~ .*rain"):
        assert "rain" not in sr.fit(sr.read(table, covariates=["rain"]), model="goals").formula
    with refuses("cannot be the first side's lead"):
        fit(table, "rain + (0 + rain | item)", "goals")


def courts(count=3000):
    """The home advantage is largest on the middle court, which no slope could show."""
    random = np.random.default_rng(6)
    table = listed(count).rename(columns={"team1": "home", "team2": "away"})
    court = random.integers(0, 3, count)
    won = random.logistic(size=count) < np.array([0, 1.5, 0.3])[court]
    return table.assign(result=1 * won, court=10 * (court + 1))


@pytest.mark.parametrize(
    ("order", "pieces", "expected"),
    [
        ([10, 20, 30], "venue:court", {"[10]": 0, "[20]": 1.5, "[30]": 0.3}),
        ([10, 20, 30], "venue + venue:court", {"": 0, "[20]": 1.5, "[30]": 0.3}),
        ([20, 30, 10, 40], "court:venue + venue", {"": 1.5, "[30]": -1.2, "[10]": -1.5}),
    ],
)
def test_categories_have_an_effect_for_each_level(order, pieces, expected):
    table = courts().assign(court=lambda x: pd.Categorical(x["court"], order))
    effects = fit(table, pieces).effects(scale="logit")["estimate"]
    assert list(effects.index) == [f"venue:court{x}" if x else "venue" for x in expected]
    np.testing.assert_allclose(effects, list(expected.values()), atol=0.25)


def test_a_factor_is_forecast_saved_and_updated(tmp_path):
    table = courts().assign(court=lambda x: pd.Categorical(x["court"]))
    fit(table, "venue + venue:court").save(tmp_path / "fit")
    loaded = sr.load(tmp_path / "fit")
    fixtures = pd.DataFrame({"home": 0, "away": 1, "court": [10, 20, 30, 40]})
    with says("unseen level of 'court' took the average"):
        chances = loaded.forecast(fixtures)["p_first"]
    assert chances[0] < chances[2] < chances[3] < chances[1]
    assert list(sr.fit(loaded.data, formula=loaded.formula).effects().index[1:]) == [
        "venue:court[20]",
        "venue:court[30]",
    ]
    more = table[:200].assign(court=5, result=0)
    assert loaded.update(more).effects(scale="logit").loc["venue:court[5]", "high"] < -1


def test_words_are_categories_and_categories_are_never_a_slope():
    table = courts(600)
    named = table.assign(court=table["court"].map({10: "clay", 20: "grass", 30: "hard"}))
    effects = fit(named, "size + size:court", traits=TRAITS).effects()
    assert list(effects.index) == ["size", "size:court[grass]", "size:court[hard]"]
    declared = table.assign(court=pd.Categorical(table["court"]))
    assert "(1 | item:court)" in fit(declared, "(0 + court | item)").formula
    with refuses("on its own it cancels"):
        fit(declared, "court")
    assert "x:court[10]" in fit(declared, "court:x").effects().index


def test_the_declared_order_of_a_traits_categories_sets_its_baseline():
    ages = pd.Categorical(np.resize(["young", "adult", "old"], 20), ["young", "adult", "old"])
    effects = sr.fit(winners(), traits=pd.DataFrame({"age": ages})).effects()
    assert list(effects.index) == ["age[adult]", "age[old]"]
