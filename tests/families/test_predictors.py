"""Formulas for ties, for the goals' total, and for the parameters of a user's family."""

from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
import pytest
from helpers import figure, quiet, refuses, says
from numpyro.infer import MCMC, NUTS
from scipy import special, stats

import srbayes as sr

pytestmark = quiet
NOISY = sr.Family(
    lambda gap, noise: dist.Normal(gap, noise), "margin", {"noise": dist.HalfNormal(10)}
)
# The model, its parameter, the effect of x, and the judges' sd.
STUDIES = {
    "springs": ("springs", "ties", 1.0, 0.8),
    "directions": ("directions", "ties", 1.0, 0.8),
    "goals": ("goals", "total", -0.4, 0.2),
    "family": (NOISY, "noise", 0.6, 0.3),
}
each_study = pytest.mark.parametrize("study", STUDIES)


def planted(study, n_games=800, seed=0, size=1.0):
    random, (_, parameter, effect, sd) = np.random.default_rng(seed), STUDIES[study]
    first = random.integers(10, size=n_games)
    second = (first + random.integers(1, 10, n_games)) % 10
    judge, x = random.integers(12, size=n_games), 1 * (random.random(n_games) < 0.4)
    games = pd.DataFrame({"first": first, "second": second, "referee": judge, "x": x})
    skills, judges = random.normal(size=10), random.normal(0, sd, 12)
    gaps, shifts = skills[first] - skills[second], size * (effect * x + judges[judge])
    if parameter == "ties":
        chances = special.softmax(np.column_stack([-gaps / 2, shifts - 0.5, gaps / 2]), axis=1)
        return games.assign(result=random.multinomial(1, chances).argmax(axis=1) / 2)
    if parameter == "noise":
        return games.assign(first_score=random.normal(5 * gaps, 6 * np.exp(shifts)), second_score=0)
    goals = random.poisson(1.5 * np.exp(shifts + np.array([[0.2], [-0.2]]) * gaps))
    return games.assign(first_score=goals[0], second_score=goals[1])


def fit(study, games, pieces="(1 | referee) + x", **options):
    model, parameter = STUDIES[study][:2]
    return sr.fit(games, model=model, formula=f"(1 | item); {parameter} ~ {pieces}", **options)


@cache
def fitted(study):
    return fit(study, planted(study))


def the_parameter(study, forecast):
    """What a forecast shows of the parameter, on about its own scale."""
    if STUDIES[study][1] == "ties":
        return special.logit(forecast["tie"]).to_numpy()
    if study == "goals":
        return np.log(forecast["first_score"] + forecast["second_score"]).to_numpy()
    return np.log(forecast["margin_high"] - forecast["margin_low"]).to_numpy()


FIXTURES = pd.DataFrame({"first": 0, "second": 1, "x": [0, 1, 0], "referee": [3, 3, 99]})


@each_study
def test_a_planted_effect_is_found_and_forecast(study):
    posterior, (_, parameter, effect, sd) = fitted(study), STUDIES[study]
    estimate, error = posterior.effects().loc[f"{parameter} ~ x", ["estimate", "sd"]]
    assert abs(estimate - effect) < 3 * error < abs(effect)
    assert posterior.parameters().loc[f"{parameter}_referee_sd", "estimate"] == pytest.approx(
        sd, 0.5
    )
    assert len(posterior.effects(term=f"{parameter} ~ (1 | referee)")) == 12
    assert f"{parameter} ~ (1 | referee) (sd " in repr(posterior)

    shown = the_parameter(study, posterior.forecast(FIXTURES))
    assert shown[1] - shown[0] == pytest.approx(estimate, rel=0.1)
    asked = posterior.predict_outcomes(0, 1, covariates=FIXTURES[["x", "referee"]])
    np.testing.assert_allclose(asked, posterior.forecast(FIXTURES)[list(asked)])
    assert posterior.log_evidence > fit(study, planted(study), "1").log_evidence + 10


def test_a_new_level_is_drawn_from_its_prior():
    posterior = fitted("directions")
    games = pd.DataFrame({"first": 0, "second": 1, "x": 0, "referee": [*range(12), 99]})
    *known, new = special.logit(posterior.forecast(games)["tie"])
    levels = posterior.effects(term="ties_referee")["estimate"].sort_index()
    typical, sd = np.mean(known - levels), posterior.spreads["ties_referee"]
    expected = stats.norm(typical, sd).expect(special.expit)
    assert special.expit(new) == pytest.approx(expected, abs=0.004)
    assert expected > special.expit(typical) + 0.012


@each_study
def test_the_formula_a_saved_file_and_swapped_sides_give_the_same_fit(study, tmp_path):
    posterior, games, model = fitted(study), planted(study), STUDIES[study][0]
    posterior.save(tmp_path / "fit.srb")
    swapped = games.rename(columns={"first": "second", "second": "first"})
    if "result" in games:
        swapped["result"] = 1 - games["result"]
    else:
        swapped = swapped.assign(
            first_score=games["second_score"], second_score=games["first_score"]
        )
    mixed = pd.concat([games[::2], swapped[1::2]])
    for other in (
        sr.fit(games, model=model, formula=posterior.formula),
        sr.load(tmp_path / "fit.srb", model=model if study == "family" else None),
        fit(study, mixed),
    ):
        assert other.formula == posterior.formula
        pd.testing.assert_frame_equal(other.effects(), posterior.effects(), atol=1e-3)
        pd.testing.assert_frame_equal(
            other.forecast(FIXTURES), posterior.forecast(FIXTURES), atol=1e-3
        )


def test_a_fit_that_is_loaded_without_its_family_still_shows_its_formula(tmp_path):
    fitted("family").save(tmp_path / "fit.srb")
    bare = sr.load(tmp_path / "fit.srb")
    assert bare.formula == fitted("family").formula
    assert "noise ~ (1 | referee)" in repr(bare)
    pd.testing.assert_frame_equal(bare.parameters(), fitted("family").parameters())


@each_study
def test_update_comes_near_the_fit_of_all_the_games(study):
    games = planted(study).sort_values("referee", kind="stable")  # so that one is new
    updated = fit(study, games[:700]).update(games[700:], held="add")
    whole = fitted(study)
    assert len(updated.effects(term=f"{STUDIES[study][1]}_referee")) == 12
    assert (abs(updated.effects() - whole.effects())["estimate"] < whole.effects()["sd"] / 3).all()
    assert (abs(updated.scores - whole.scores) < whole.summary()["sd"].mean() / 2).all()


@each_study
def test_replicates_and_seasons_follow_the_formula(study):
    posterior, effect = fitted(study), STUDIES[study][2]
    frames = [x.to_frame() for x in posterior.replicate(5)]
    table = pd.concat(frames)
    table = table.iloc[np.repeat(np.arange(len(table)), table["count"].astype(int))]
    if "result" in table:
        sizes = table["result"] == 0.5
    else:
        sizes = abs(table["first_score"] - table["second_score"])
    by_x = sizes.groupby(table["x"].to_numpy()).mean()
    assert np.sign(effect) * np.log(by_x[1] / by_x[0]) > 0.1
    assert posterior.check(n=40)["p_value"].min() > 0.01

    runs, forecast = posterior.play(FIXTURES, runs=20_000), posterior.forecast(FIXTURES)
    np.testing.assert_allclose((runs > 0).mean(), forecast["win"], atol=0.02)
    np.testing.assert_allclose((runs == 0).mean(), forecast["tie"], atol=0.02)


@pytest.mark.parametrize(
    "pieces",
    [
        "(1 | item) + (1 | pair) + strength",
        "(1 | item:round) + (0 + log(heat) | referee) + (1 | club)",
        "round*heat + size + size:x",
        "drift(item) + drift(1) + venue + offset(log(heat))",
    ],
)
def test_every_piece_is_spelt_saved_and_forecast(pieces, tmp_path):
    games, random = planted("goals", 300), np.random.default_rng(1)
    games = games.rename(columns=lambda x: x.replace("first", "home").replace("second", "away"))
    games = games.assign(round=random.choice(["cup", "league"], 300), neutral=games.index % 3 == 0)
    games = games.assign(heat=random.uniform(1, 2, 300), date=pd.date_range("2020", periods=300))
    traits = pd.DataFrame({"size": random.normal(size=10), "club": list("aabbccddee")})
    posterior = fit("goals", games, pieces, traits=traits)
    again = sr.fit(games, model="goals", formula=posterior.formula, traits=traits)
    posterior.save(tmp_path / "fit.srb")
    expected = posterior.forecast(games.head())
    assert expected["first_score"].between(0.3, 5).all()
    for other in (again, sr.load(tmp_path / "fit.srb")):
        pd.testing.assert_frame_equal(other.forecast(games.head()), expected, atol=1e-5)


def test_totals_agree_with_a_poisson_regression_in_which_the_sides_add():
    games = planted("goals", 2000)
    posterior = fit("goals", games, "(1 | item) + x", priors={"total_item_sd": 0.3})
    gaps = (posterior.scores[games["first"]].to_numpy() - posterior.scores[games["second"]]) / 2
    design = np.eye(10)[games["first"]] + np.eye(10)[games["second"]]
    design = np.column_stack([design, games["x"], np.ones(2000)])
    totals, precisions = games["first_score"] + games["second_score"], np.r_[[0.3**-2] * 10, 1, 1]
    mode = np.zeros(12)
    for _ in range(20):
        rates = totals.mean() * np.cosh(gaps.to_numpy()) * np.exp(design @ mode)
        hessian = (design.T * rates) @ design + np.diag(precisions)
        mode += np.linalg.solve(hessian, design.T @ (totals - rates) - precisions * mode)
    found = posterior.effects(term="total ~ (1 | item)")["estimate"].sort_index()
    np.testing.assert_allclose(found, mode[:10], atol=2e-3)
    assert posterior.effects().loc["total ~ x", "estimate"] == pytest.approx(mode[10], abs=1e-3)
    attack, defence = (posterior.role(x).scores.sort_index() for x in ("attack", "defence"))
    np.testing.assert_allclose((attack - defence) / 2, found - found.mean(), atol=1e-5)


def test_the_default_takes_what_ties_depend_on_and_says_so():
    games = planted("directions", 2000).rename(columns={"referee": "judge"})
    posterior = sr.fit(games)
    assert posterior.formula.endswith("; ties ~ (1 | judge)")
    assert "ties ~ (1 | judge)" in posterior.diagnostics["chosen"]
    again = sr.fit(games, model=posterior.diagnostics["model"], formula=posterior.formula)
    pd.testing.assert_frame_equal(again.forecast(games), posterior.forecast(games), atol=2e-3)
    assert "ties" not in sr.fit(games, judges=False).formula
    assert "ties" not in sr.fit(games, formula="(1 | item)").formula


def test_the_default_seldom_takes_what_was_not_planted():
    studies = (planted("directions", 400, seed, size=0) for seed in range(30))
    fits = (sr.fit(x.rename(columns={"referee": "judge"}), model="springs") for x in studies)
    assert np.mean(["ties" in posterior.formula for posterior in fits]) <= 0.1


def test_a_formula_for_ties_that_never_occur_changes_nothing():
    games = planted("directions").query("result != 0.5")
    posterior = fit("directions", games)
    assert posterior.formula == "(1 | item)"
    assert posterior.scores.equals(sr.fit(games, model="directions", formula="(1 | item)").scores)


def series(gap, best_of):
    """The chance of winning most of `best_of` sets, which is 1 or 3."""
    p = jax.nn.sigmoid(gap)
    return dist.Bernoulli(jnp.where(best_of == 1, p, p**2 * (3 - 2 * p)))


def test_a_family_reads_a_column_of_the_game(tmp_path):
    random, family = np.random.default_rng(0), sr.Family(series, columns=["best_of"])
    games = planted("directions", 3000)[["first", "second"]]
    skills, best_of = np.linspace(-1, 1, 10), random.choice([1, 3], 3000)
    sets = random.binomial(best_of, special.expit(skills[games["first"]] - skills[games["second"]]))
    games = games.assign(result=1 * (sets > best_of / 2), best_of=best_of)
    posterior = sr.fit(games, model=family, formula="(1 | item)")
    table = posterior.summary().sort_index()
    assert (abs(table["score"] - skills) < 3 * table["sd"]).all()

    fixtures = pd.DataFrame({"first": 9, "second": 2, "best_of": [1, 3]})
    posterior.save(tmp_path / "fit.srb")
    one, three = sr.load(tmp_path / "fit.srb", model=family).forecast(fixtures)["win"]
    assert three == pytest.approx(one**2 * (3 - 2 * one), abs=0.003)
    assert posterior.predict(9, 2, covariates={"best_of": 3}) == pytest.approx(three)
    assert posterior.check(n=40)["p_value"].min() > 0.01
    with refuses("reads 'best_of', and the fixtures have no such column"):
        posterior.forecast(fixtures[["first", "second"]])
    with refuses("No column 'best_of'"):
        sr.fit(games.drop(columns="best_of"), model=family)
    with refuses("'best_of' says which side won"):
        sr.fit(games.assign(best_of=1 + 2 * games["result"]), model=family)


@pytest.mark.parametrize(
    ("model", "formula", "cause"),
    [
        ("springs", "(1 | item); tie ~ x", "no formula for 'tie'.*Did you mean 'ties'"),
        ("springs", "(1 | item); total ~ x", "no formula for 'total' in the springs model"),
        ("springs", "(1 | item); ties ~ rain", "-->rain.*no column 'rain'"),
        ("springs", "(1 | item); ties ~ result", "'result' is the outcome"),
        ("springs", "(1 | item); ties ~ (1 | first)", "'first' names one of the two sides"),
        ("springs", "(1 | item); ties ~ (1 | copy)", "'copy' says which side won"),
        ("springs", "(1 | item) + rest; ties ~ rest", "'rest' is the first side's lead"),
        ("springs", "(1 | item); ties ~ x; ties ~ x", "has a formula already"),
        ("springs", "(1 | item); (1 | x)", "After a semicolon goes a parameter"),
        ("springs", "(1 | item); ties ~ reliability(x)", "no function 'reliability'"),
        ("springs", "ties ~ x", "after a semicolon"),
        ("poisson", "(1 | item); ties ~ x", "None of its parameters takes one"),
    ],
)
def test_a_mistake_is_named(model, formula, cause):
    games = planted("springs", 200)
    games = games.assign(copy=games["result"] * 10, rest=np.resize([-1, 2, 0], 200))
    with refuses(cause):
        sr.fit(games, model=model, formula=formula)


def test_priors_and_absent_columns():
    posterior = fit("springs", planted("springs"), priors={"ties ~ x": 0.25, "ties_referee_sd": 2})
    assert posterior.effects().loc["ties ~ x", "estimate"] == 0.25
    assert posterior.spreads["ties_referee"] == pytest.approx(2)
    with says("no column 'x'"):
        posterior.forecast(FIXTURES[["first", "second"]])
    with refuses("ties_referee_sd"):
        fit("springs", planted("springs"), priors={"ties_refree_sd": 2})


def test_the_command_line_and_compare_take_the_formula(run, write):
    games, formula = planted("directions"), "(1 | item); ties ~ (1 | referee) + x"
    path = write(games.to_csv(index=False))
    assert "effect of ties ~ x" in run("rank", path, "--formula", formula)[1]
    methods = {"one rate": {"formula": "(1 | item)"}, "by game": {"formula": formula}}
    losses = sr.compare(games, methods=methods, repeats=1).table["outcome_log_loss"]
    assert losses["by game"] < losses["one rate"] - 0.02


def by_hand(study, games):
    """The joint model, written from the start with no part of the library."""
    first, second, judge, x = (
        games[name].to_numpy() for name in ("first", "second", "referee", "x")
    )
    unit, wide = (1, 2) if study == "goals" else (4, 4 if study == "directions" else 20)
    skills = numpyro.sample("z", dist.Normal().expand([10])) * numpyro.sample(
        "sd", dist.HalfNormal(wide)
    )
    sd = numpyro.sample("judges_sd", dist.LogNormal(np.log(0.075 * unit), 1))
    judges = numpyro.deterministic("judges", sd * numpyro.sample("u", dist.Normal().expand([12])))
    shifts = numpyro.sample("x", dist.Normal(0, unit)) * x + judges[judge]
    shifts, gaps = shifts + numpyro.sample("own", dist.Normal(0, 3)), skills[first] - skills[second]
    if study == "directions":
        results = dist.Categorical(logits=jnp.stack([-gaps / 2, shifts, gaps / 2], -1))
        numpyro.sample("y", results, obs=(2 * games["result"]).to_numpy(int))
    elif study == "goals":
        goals = games[["first_score", "second_score"]].to_numpy().T
        numpyro.sample("y", dist.Poisson(jnp.exp(shifts + jnp.stack([gaps, -gaps]) / 2)), obs=goals)
    else:
        numpyro.sample("y", dist.Normal(gaps, jnp.exp(shifts)), obs=games["first_score"].to_numpy())


def sampled(model, *arguments):
    mcmc = MCMC(NUTS(model), num_warmup=400, num_samples=1500, progress_bar=False)
    mcmc.run(jax.random.key(0), *arguments)
    return mcmc


@pytest.mark.slow
@pytest.mark.parametrize("study", ["directions", "goals", "family"])
def test_effects_agree_with_nuts_on_a_small_case(study):
    games, parameter = planted(study, 300), STUDIES[study][1]
    posterior, exact = fit(study, games), sampled(lambda: by_hand(study, games)).get_samples()
    draws = np.column_stack([exact["x"], exact["judges"]])
    means, sds = draws.mean(axis=0), draws.std(axis=0)

    mcmc = sampled(posterior.to_numpyro())
    from_own_draws = sr.from_draws(posterior.data, mcmc, like=posterior)
    assert "own_offset" not in from_own_draws.diagnostics
    nuts = fit(study, games, method="nuts", chains=2)
    for name, one in {"default": posterior, "to_numpyro": from_own_draws, "nuts": nuts}.items():
        levels = one.effects(term=f"{parameter}_referee").sort_index()
        found = pd.concat([one.effects(term=f"{parameter} ~ x"), levels])
        distance = np.max(abs(found["estimate"] - means) / sds)
        figure(f"{study}, {name}: largest distance from NUTS, in sds", distance, 0, 0.3)
        figure(f"{study}, {name}: sds over NUTS's", np.mean(found["sd"] / sds), 0.85, 1.15)
        assert np.isfinite(one.forecast(FIXTURES)["win"]).all()
    assert f"{parameter}_referee_sd" in nuts.parameters().index
    (pointwise,) = nuts.to_arviz(log_likelihood=True).log_likelihood.data_vars.values()
    assert np.isfinite(pointwise).all()


@pytest.mark.slow
def test_ties_on_llmfao_are_forecast_by_judge_prompt_and_strength(data_folder):
    votes = pd.read_csv(data_folder / "llmfao" / "crowd-comparisons.csv")
    is_held_out = votes["id"] % 5 == 0
    forecast = sr.fit(votes[~is_held_out]).forecast(votes[is_held_out])
    outcomes = votes["winner"][is_held_out].map({"left": "win", "tie": "tie", "right": "loss"})
    chances = [forecast.at[row, outcome] for row, outcome in outcomes.items()]
    figure("three-way log-loss", -np.log(chances).mean(), 0, 0.78)
