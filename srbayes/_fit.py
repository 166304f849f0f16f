"""`srbayes.fit`: the stages of a fit, in order.

1. Read the data (`io/`).
2. Choose the family (`specification/_choosing.py`).
3. Specify the model: its terms and priors (`specification/_specify.py`).
4. Lay the terms out on the data, as a design matrix and a prior precision (`inference/model/`).
5. Estimate the hyperparameters, the posterior and the link (`inference/_gaussian_fit.py`), or
   sample them (`inference/nuts/`).
6. Give the result its labels, as a `Posterior` (`posterior/`).
"""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from srbayes._errors import noting_warnings, refuse_tracers, reject_options
from srbayes.data._comparisons import Comparisons
from srbayes.families.base._family import BaseFamily
from srbayes.families.custom._family import Family
from srbayes.inference._hints import warn_of_small_counts
from srbayes.inference._run import fit_model
from srbayes.inference.model._fit import Fit
from srbayes.inference.model._model import Model
from srbayes.io._traits import open_traits
from srbayes.posterior._posterior import Posterior
from srbayes.specification._choosing import fit_chosen
from srbayes.specification._reading import read_for
from srbayes.specification._sites import check_sites
from srbayes.specification._specify import specify
from srbayes.terms._term import Term
from srbayes.utils._devices import row_mesh
from srbayes.utils._threads import one_blas_thread


def fit(
    data: Any,
    *,
    model: str | Family = "auto",
    formula: str | None = None,
    method: str | None = None,
    alpha: float | str = "auto",
    beta: float | str = "auto",
    margins: bool | str = False,
    home_advantage: bool = True,
    covariates: bool = True,
    groups: bool = True,
    drift: bool | str = "auto",
    traits: Any = None,
    terms: Sequence[Term] | None = None,
    priors: Mapping[str, Any] | None = None,
    judges: bool = True,
    evidence: bool = True,
    odds: bool = False,
    pair_effects: bool | str = "auto",
    matched: bool | str = "auto",
    seed: int = 0,
    solver: str = "auto",
    mesh: Any = None,
    activity: bool | None = None,
    chains: int | None = None,
    draws: int | None = None,
    warmup: int | None = None,
    target_accept: float | None = None,
    **unknown: Any,
) -> Posterior:
    """Fit a Bayesian ranking model, and return the posterior of the items' scores.

    Parameters
    ----------
    data
        Anything `srbayes.read` takes.
    model : str or Family
        "springs" is the paper's model, with an exact Gaussian posterior. "directions" is Bayesian
        Bradley–Terry. "goals" has attack, defence and exact scores. "poisson" is the paper's
        generative model, in which who meets whom also tells of rank. A `Family` is your own.
        "auto" gives grades, task tables and best-worst choices their families, and all else
        springs, unless directions predict left-out results clearly better, or springs would
        contradict the record.
    formula : str
        A side's strength in one game, in lme4's notation: `"(1 | item) + venue + drift(item)"`. It
        is the whole model, so nothing is detected beside it. Of a file or a table, the columns that
        it names are kept. Without one, the options below write it; see `Posterior.formula`. After a
        semicolon, `name ~ pieces` gives a formula to `ties`, to the goals' `total`, or to a
        parameter of a `Family`.
    method : "exact", "variational", "laplace" or "nuts"
        By default "exact" for springs, "nuts" for Poisson, and otherwise "variational": the nearest
        Gaussian, averaged over the hyperparameters. "laplace" is the Gaussian at the mode.
    alpha : "auto" or a number
        Shrinkage: the prior sd of a score is 1/√(αβ). "auto" estimates it, by empirical Bayes or
        with NUTS. Only springs allows 0.
    beta : "auto", a number, "likelihood" or "accuracy"
        The inverse temperature. For springs, anything but "auto" sets both the width of the
        posterior and predictions of sigmoid(2β·gap), so `alpha=0, beta="likelihood"` is the paper's
        recipe. Poisson takes "auto" or a number, and directions has β = 1/4.
    margins : bool or "auto"
        Springs only: use each margin of victory as the spring's rest length. "auto" raises it to
        the power, from 0 to 1, that best predicts left-out winners.
    home_advantage, covariates, groups : bool
        Use the venues, the covariates and the groups, if the data has them. With no venues,
        `home_advantage` allows an edge for the side listed first, where the marginal likelihood
        prefers one.
    drift : "auto" or bool
        Let scores change over time. The posterior then stands at the last date. "auto" does so
        where dated results clearly ask for it. False gives the average over the period.
    traits : DataFrame or path
        Numbers or categories for each item, by label, whose effects on the score are learnt.
    terms : list
        More terms, from `srbayes.terms`, beside those that the options or the formula ask for.
    priors : dict
        By site, as in `srbayes.models`: a number fixes it, and a NumPyro distribution is its prior.
        A term's sd is `NAME_sd`, and a fixed effect also goes by its name in `effects()`. Values
        are in raw score. Only NUTS takes other distributions than a Normal for a fixed effect.
    judges : bool
        Weigh each vote by its judge's reliability, if the data names judges.
    evidence, odds : bool
        Learn from the other outcomes that the data was read with, and from its past odds.
    pair_effects, matched : "auto" or bool
        Allow for a pair's meetings being alike, and for equals tending to meet equals. "auto" takes
        each where the marginal likelihood clearly prefers it, and never if `alpha` or `beta` is
        given.
    seed : int
        For MCMC, rank intervals, and the estimates made on large networks.
    solver : "auto", "dense" or "sparse"
        Exact algebra, or iteration. "auto" is exact up to 2,048 items; with drift or groups,
        up to 1,024 unknowns in all.
    mesh : jax.sharding.Mesh
        Split the rows over these devices, all on this host. Not for NUTS or Poisson.
    activity : bool
        Poisson only, default True: give each item its own rate of meeting others.
    chains, draws, warmup : int
        NUTS only. By default 4 chains, each with 500 warm-up steps and 500 draws.
    target_accept : float
        NUTS only, by default 0.8. Raise it if there are divergences.

    Raises
    ------
    InputError
        For bad data, or an option that does not apply to the model and method.
    ConvergenceError
        If a solve fails. MCMC that has not converged warns instead.
    """
    given = {name: value for name, value in locals().items() if name in OPTIONS}
    reject_options(unknown, OPTIONS)
    if hasattr(data, "shape"):  # a matrix of counts
        refuse_tracers("data", data)
    given = as_given(given)
    return fit_with(read_for(data, [given]), given)


OPTIONS = tuple(inspect.signature(fit).parameters)[1:-1]


def as_given(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Return the arguments of `fit` that are not None, with any file of traits opened."""
    given = {name: value for name, value in arguments.items() if value is not None}
    for name, value in given.items():
        refuse_tracers(name, value)
    return given | {"traits": open_traits(given["traits"])} if "traits" in given else given


@one_blas_thread()
def fit_with(
    data: Comparisons, arguments: Mapping[str, Any], unobserved: Comparisons | None = None
) -> Posterior:
    """Run the stages of `fit` on data that has been read.

    The Poisson model does not take the `unobserved` pairs as never having met.
    """

    def fit_family(family: BaseFamily, **changes: Any) -> Fit:
        specification = specify(data, family, {**arguments, **changes}, seeks_edge=True)
        model = Model.of(data, specification)
        check_sites(model)
        if "mesh" in arguments:
            model = replace(model, mesh=row_mesh(arguments["mesh"]))
        return fit_model(model, unobserved)

    with noting_warnings() as messages:
        warn_of_small_counts(data)
        result = fit_chosen(data, arguments, fit_family)
    return Posterior(result.noted(warnings=tuple(dict.fromkeys(messages))))
