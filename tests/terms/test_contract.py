"""What every term must do. A new one adds its piece to `PIECES`, and is held to all of it."""

from functools import cache

import jax
import numpy as np
import pandas as pd
import pytest
from differentiable import assert_derivatives_match, assert_engine_agrees
from helpers import quiet
from numpyro import handlers
from own_families import BRADLEY_TERRY

import srbayes as sr
from srbayes.linalg._system import prior_forces
from srbayes.terms._additive import Additive
from srbayes.terms._term import KINDS
from srbayes.utils._runtime import call64

pytestmark = quiet
PIECES = [
    *("venue", "rest", "size", "sex", "newcomer", "size:mud", "rest:mud", "(1 | item:surface)"),
    *("(1 | item:surface:referee)", "(0 + venue | item)", "(0 + mud | item)", "(0 + rest | item)"),
    *(
        "(1 | league)",
        "(1 | league:surface)",
        "(1 | referee)",
        "(0 + rest | referee)",
        "(1 | pair)",
    ),
    *("matched(item)", "drift(item)", "drift(item:surface)", "drift(league)", "drift(venue)"),
    *("drift(referee)", "drift(pair)", "drift(0 + mud | item)"),
    "drift(item) + drift(item:surface) + drift(league) + (1 | item:surface)",
    *("rest + size:rest", "size:surface", "venue + venue:surface", "venue + (1 | referee)"),
    *("offset(rest)", "offset(size)"),
]
EACH = pytest.mark.parametrize("piece", PIECES)
TRAITS = pd.DataFrame({"size": [3, 1, 4, 1, 5, 9], "sex": list("FMMFMF"), "league": list("xxyyzz")})


@cache
def games(count=240):
    random = np.random.default_rng(0)
    home = random.integers(0, 6, count)
    away = (home + random.integers(1, 6, count)) % 6
    table = pd.DataFrame({"home": home, "away": away, "day": np.arange(count) // 40})
    table["result"] = 1 * (random.logistic(size=count) < (home - away) / 3 + 0.4)
    table["surface"], table["referee"] = (
        random.choice(["clay", "grass"], count),
        random.integers(0, 3, count),
    )
    return table.assign(rest=random.normal(size=count).round(1), mud=random.integers(0, 4, count))


def fit(piece, table=None, **options):
    table = games() if table is None else table
    return sr.fit(table, formula=f"(1 | item) + {piece}", traits=TRAITS, **options)


fitted = cache(fit)


def test_every_kind_of_term_is_here():
    kinds = {term.kind for piece in PIECES for term in fitted(piece)._fit.model.terms}
    # These have tests of their own, for they come with the data or cannot be written.
    assert KINDS.keys() - kinds <= {
        "role",
        "team_size",
        "ties",
        "missing_traits",
        "known",
        "components",
        *("travel", "entrants", "ease", "evidence"),
        *(kind for kind, term in KINDS.items() if issubclass(term, Additive)),
    }


@EACH
def test_a_formula_spells_it(piece):
    assert sorted(fitted(piece).formula.split(" + ")) == sorted(
        f"(1 | item) + {piece}".split(" + ")
    )


@EACH
def test_the_posterior_is_that_of_one_dense_regression(piece):
    """X comes from the gaps of the data as fixtures, and Q from the prior's forces."""
    fit = fitted(piece)._fit
    model, posterior = fit.model, fit.posterior
    gaps = model.gaps(model.games, fit.hyperparameters)
    columns = model.columns(model.games)
    x = np.hstack(
        [columns.dense_transposed(len(posterior.random_effects)).T, columns.fixed_effects]
    )
    if piece != "newcomer":  # which in a forecast counts the games of its own day too
        np.testing.assert_allclose(
            gaps.dense_transposed(len(posterior.random_effects)).T,
            x[:, : len(posterior.random_effects)],
            atol=1e-9,
        )
        np.testing.assert_allclose(gaps.noise, 0, atol=1e-9)

    q = np.diag(
        [1.0] * len(posterior.random_effects)
        + [sd**-2 for term in model.terms for sd in term.effect_sds(fit.hyperparameters)]
    )
    random_effects = np.eye(len(posterior.random_effects))
    q[: len(random_effects), : len(random_effects)] = prior_forces(
        model.network.design, model.prior_precision(fit.hyperparameters), random_effects
    )
    covariance = np.linalg.inv(x.T * model.rows.weights @ x + q)
    mean = covariance @ x.T @ (model.rows.weights * (model.lengths - columns.offset))
    np.testing.assert_allclose(posterior.mean(columns), x @ mean + columns.offset, atol=1e-8)
    expected = np.sum(x @ covariance * x, axis=1) / fit.beta
    np.testing.assert_allclose(posterior.variances(columns, centered=False), expected, rtol=1e-6)


@pytest.mark.slow
@EACH
def test_its_prior_in_numpyro_is_the_one_that_the_solvers_have(piece):
    fit = fitted(piece)._fit
    model, prior = fit.model, fit.model.prior_precision(fit.hyperparameters)
    q = prior_forces(model.network.design, prior, np.eye(len(fit.posterior.random_effects)))
    for term in (term for term in model.terms[1:] if term.size):
        root = call64(
            jax.jacfwd(lambda x, term=term: term.non_centred(x, fit.hyperparameters)),
            np.zeros(term.size),
        )
        ours = model.random_effect_slice(term.name)
        np.testing.assert_allclose(root.T @ q[ours, ours] @ root, np.eye(term.size), atol=1e-6)
    trace = handlers.trace(handlers.seed(fitted(piece).to_numpyro(), 0)).get_trace()
    assert set(fitted(piece).parameters().index) <= set(trace)


@EACH
def test_it_is_saved_and_forecasts_what_it_never_saw(piece, tmp_path):
    fitted(piece).save(tmp_path / "fit")
    again = sr.load(tmp_path / "fit")
    pd.testing.assert_frame_equal(again.summary(), fitted(piece).summary())
    new = games()[:4].assign(away=[9, 9, 3, 2], home=[0, 1, 2, 3], day=9, surface="ice", referee=7)
    forecast = again.forecast(new, unknown="prior")
    pd.testing.assert_frame_equal(forecast, fitted(piece).forecast(new, unknown="prior"))
    runs = again.play(new, runs=8000, unknown="prior")
    np.testing.assert_allclose((runs > 0).mean(), forecast["win"], atol=0.025)
    for name in again.spreads.index.difference(["matched"]):
        assert again.effects(term=name).index.is_unique


@pytest.mark.slow
@EACH
def test_the_plain_model_in_jax_agrees_with_it(piece):
    with jax.enable_x64(True):
        assert_engine_agrees(fitted(piece), fitted(piece).to_jax(), tolerance=1e-8)


@pytest.mark.slow
def test_every_term_can_be_differentiated():
    pieces = "venue rest size newcomer size:mud (1|item:surface) (0+mud|item) (1|league) (1|pair)"
    pieces += " matched(item) drift(item) drift(venue) offset(rest) offset(size)"
    together = fit(" + ".join(pieces.split()), model="directions", method="laplace")
    with jax.enable_x64(True):
        assert_derivatives_match(together.to_jax(), together.data.n_items)


@EACH
def test_an_update_agrees_with_a_refit(piece):
    updated, whole = fit(piece, games()[:200]).update(games()[200:]), fitted(piece).summary()
    assert ((updated.scores - whole["score"]).abs() / whole["sd"]).max() < 0.6


@pytest.mark.slow
@EACH
def test_iteration_and_a_users_family_agree_with_it(piece):
    exact = fitted(piece).summary().sort_index()
    found = fit(piece, solver="sparse").summary().sort_index()
    assert ((found["score"] - exact["score"]).abs() < 0.25 * exact["sd"]).all()
    np.testing.assert_allclose(found["sd"], exact["sd"], rtol=0.2)
    ours, theirs = (fit(piece, model=x).summary(scale="raw") for x in (BRADLEY_TERRY, "directions"))
    np.testing.assert_allclose(ours[["score", "sd"]], theirs[["score", "sd"]], atol=0.01)


@pytest.mark.slow
def test_nuts_takes_several_drifts_at_once():
    piece = "size:mud + drift(item:surface) + drift(league)"
    laplace, nuts = (fit(piece, model=BRADLEY_TERRY, method=x) for x in ("laplace", "nuts"))
    ours, theirs = (x.within("clay").at(2).summary().sort_index() for x in (laplace, nuts))
    assert ((ours["score"] - theirs["score"]).abs() < 0.4 * theirs["sd"]).all()
    np.testing.assert_allclose(ours["sd"], theirs["sd"], rtol=0.3)
