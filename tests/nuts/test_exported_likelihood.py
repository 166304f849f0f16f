"""What ArviZ is given of a fit is the likelihood that was fitted, or else it is refused."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
import pytest
from helpers import league, quiet, refuses
from numpyro.infer import MCMC, NUTS, log_likelihood
from own_families import STUDENT
from scipy import stats

import srbayes as sr

pytestmark = quiet
GAMES = league(6, 150).assign(wind=np.random.default_rng(1).normal(size=150).round(1))
DATA = sr.read(GAMES, keep=["wind"])
PLAIN = "(1 | item) + venue"


def sampled(model, *arguments):
    mcmc = MCMC(NUTS(model), num_warmup=30, num_samples=20, progress_bar=False)
    mcmc.run(jax.random.key(0), *arguments)
    return mcmc


def pointwise(fit):
    (values,) = fit.to_arviz(log_likelihood=True)["log_likelihood"].data_vars.values()
    return values.to_numpy().reshape(-1, values.shape[-1])


@pytest.mark.slow
def test_a_model_with_an_offset_forecasts_but_does_not_score_its_games(tmp_path):
    fit = sr.fit(DATA, model="directions", formula=PLAIN)
    fitted = fit.to_numpyro()

    def model():
        slopes = numpyro.sample("wind", dist.Normal().expand([1]).to_event(1))
        fitted(offset=lambda games: slopes[0] * jnp.array(games["venue"] * games["wind"]))

    mcmc = sampled(model)
    sr.from_draws(DATA, mcmc, like=fit).save(tmp_path / "fit")
    for back in (sr.load(tmp_path / "fit"), sr.from_draws(DATA, mcmc.get_samples(), like=fit)):
        assert 0 < back.predict(0, 1, "H") < 1 and "Leaderboard" in sr.report.html(back)
        for question in (pointwise, sr.Posterior.check, lambda x: x.influence(0, 1)):
            with refuses("offset=.*from_numpyro"):
                question(back)


@pytest.mark.slow
def test_a_samplers_log_likelihood_is_numpyros_or_is_refused():
    mcmc = sampled(sr.models.directions, DATA)
    expected = log_likelihood(sr.models.directions, mcmc.get_samples(), DATA)["comparisons"]
    np.testing.assert_allclose(pointwise(sr.from_draws(DATA, mcmc)), expected, atol=1e-3)
    with refuses("other log-odds"):
        pointwise(sr.from_draws(DATA, mcmc, like=sr.fit(DATA, model="springs", formula=PLAIN)))


def test_draws_in_another_unit_are_not_scored_as_log_odds():
    draws = {"scores": np.random.default_rng(0).normal(size=(8, 6))}
    assert np.isfinite(pointwise(sr.from_draws(DATA, draws, slope=1))).all()
    with refuses("a slope of its own"):
        pointwise(sr.from_draws(DATA, draws, slope=2))


def test_goals_have_the_likelihood_of_the_exact_scores():
    """The teams share one tempo, so independent Poisson counts at the true rates are the oracle."""
    random = np.random.default_rng(0)
    home, skills = random.integers(8, size=1500), np.linspace(-0.3, 0.3, 8)
    away = (home + random.integers(1, 8, 1500)) % 8
    lead = skills[home] - skills[away] + 0.15
    goals = random.poisson(rates := 1.3 * np.exp([lead, -lead]))
    games = pd.DataFrame(
        {"home": home, "away": away, "home_score": goals[0], "away_score": goals[1]}
    )
    found = pointwise(sr.fit(games, model="goals")).sum(axis=1).mean()
    assert found == pytest.approx(stats.poisson.logpmf(goals, rates).sum(), abs=12)


@pytest.mark.parametrize(
    "options", [{"model": STUDENT}, {"margins": True}, {"model": "goals"}], ids=str
)
@pytest.mark.slow
def test_a_family_of_margins_exports_its_margins(options):
    tree = sr.fit(GAMES, formula=PLAIN, **options).to_arviz(posterior_predictive=True)
    seen, drawn = (tree[x]["comparisons"] for x in ("observed_data", "posterior_predictive"))
    leads = (GAMES["home_score"] - GAMES["away_score"]) * np.sign(GAMES["away"] - GAMES["home"])
    sides = GAMES[["home", "away"]]
    expected = leads.groupby([sides.min(axis=1), sides.max(axis=1)]).sum()
    np.testing.assert_array_equal(seen, expected)
    errors = (seen - drawn.mean(["chain", "draw"])) / drawn.std(["chain", "draw"])
    assert 0.4 < float(errors.std()) < 1.3


def test_games_of_teams_export_each_sides_margin():
    random = np.random.default_rng(0)
    players = np.argsort(random.random((60, 8)), axis=1)[:, :4]
    scores = random.poisson(5 + players.reshape(60, 2, 2).sum(axis=2))
    sides = {"game": np.arange(240) // 4, "team": np.arange(240) // 2 % 2}
    table = pd.DataFrame(sides | {"player": players.ravel(), "score": scores.repeat(2)})
    data = sr.read(table, contest="game", team="team", item="player", score="score")
    tree = sr.fit(data, margins=True).to_arviz(posterior_predictive=True)
    seen, drawn = (tree[x]["margins"].to_numpy() for x in ("observed_data", "posterior_predictive"))
    np.testing.assert_allclose(np.sort(seen[::2]), np.sort(np.ptp(scores, axis=1) / 2))
    assert drawn.std() == pytest.approx(seen.std(), rel=0.2)
