"""`srbayes.fit`: check the options, and run the model that they ask for."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from srbayes._devices import row_mesh
from srbayes._errors import InputError, noting_warnings, reject_options, warn
from srbayes._threads import one_blas_thread
from srbayes.data._comparisons import Comparisons
from srbayes.inference._model import Model
from srbayes.inference._options import Options, check_options
from srbayes.inference._priors import check_priors, check_sites, options_implied
from srbayes.inference._recipe import Recipe, check_requests, with_requests
from srbayes.io._read import read
from srbayes.io._traits import read_traits
from srbayes.posterior._posterior import Posterior
from srbayes.posterior._run import run
from srbayes.terms._public import Known, Request

_OF_OPTIONS = tuple(name for name in Options.__annotations__ if name not in ("columns", "sides"))
OPTIONS = (*_OF_OPTIONS, "traits", "terms", "priors", "mesh")


def fit(
    data: Any,
    *,
    model: str = "springs",
    method: str | None = None,
    alpha: float | str = "auto",
    beta: float | str = "auto",
    margins: bool | str = False,
    home_advantage: bool = True,
    covariates: bool = True,
    groups: bool = True,
    drift: bool = False,
    traits: Any = None,
    terms: Sequence[Request] | None = None,
    priors: Mapping[str, Any] | None = None,
    judges: bool = True,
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
    """Infer scores, and how sure they are.

    Parameters
    ----------
    data
        Anything `srbayes.read` takes.
    model : "springs", "directions" or "poisson"
        The paper's springs, with an exact Gaussian posterior; Bayesian Bradley–Terry; or the
        paper's generative model, in which who meets whom also tells of rank.
    method : "exact", "laplace" or "nuts"
        By default "exact" for springs, "laplace" for directions and "nuts" for Poisson.
    alpha : "auto" or a number
        Shrinkage: the prior sd of a score is 1/√(αβ). "auto" learns it. Only springs allows 0.
    beta : "auto", a number, "likelihood" or "accuracy"
        The inverse temperature. For springs, anything but "auto" sets both the width of the
        posterior and predictions of sigmoid(2β·gap), so `alpha=0, beta="likelihood"` is the paper's
        recipe. Poisson takes "auto" or a number, and directions has β = 1.
    margins : bool or "auto"
        Springs only: use each margin of victory as the spring's rest length. "auto" raises it to
        the power, from 0 to 1, that best predicts left-out winners.
    home_advantage, covariates, groups : bool
        Use the venues, the covariates and the groups, if the data has them.
    drift : bool
        Let scores change over time. The posterior then stands at the last date.
    traits : DataFrame or path
        Numbers or categories for each item, by label, whose effects on the score are learnt.
    terms : list
        More terms, from `srbayes.terms`, beside those that the options ask for.
    priors : dict
        By site, as in `srbayes.models`: a number fixes it, and a NumPyro distribution is its prior.
        A term's sd is `NAME_sd`. Values are in raw score. Only NUTS takes other distributions than
        a Normal for an effect.
    judges : bool
        Weigh each vote by its judge's reliability, if the data names judges.
    pair_effects, matched : "auto" or bool
        Allow for a pair's meetings being alike, and for equals tending to meet equals. "auto" takes
        each where the evidence clearly prefers it, and never if `alpha` or `beta` is given.
    seed : int
        For MCMC, rank intervals, and the estimates made on large networks.
    solver : "auto", "dense" or "sparse"
        Exact algebra, or iteration. "auto" is exact up to 2,048 items; with drift or groups,
        up to 1,024 unknowns in all. Above 1,024 it may learn the scales by iteration.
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
    reject_options(unknown, OPTIONS)
    optional: dict[str, Any] = {"method": method, "activity": activity, "traits": traits}
    optional |= {"chains": chains, "draws": draws, "warmup": warmup, "mesh": mesh}
    optional |= {"terms": terms, "priors": priors, "target_accept": target_accept}
    given = {name: value for name, value in optional.items() if value is not None}
    given |= {"model": model, "alpha": alpha, "beta": beta, "margins": margins}
    given |= {"home_advantage": home_advantage, "covariates": covariates, "groups": groups}
    given |= {"drift": drift, "pair_effects": pair_effects, "matched": matched, "judges": judges}
    return fit_with(read(data), given | {"seed": seed, "solver": solver})


def recipe_for(data: Comparisons, given: dict[str, Any]) -> Recipe:
    """Check the arguments of `fit`, which leave out those that were None."""
    options = check_options(data, {name: x for name, x in given.items() if name in _OF_OPTIONS})
    requests, priors = check_requests(given.get("terms", ())), check_priors(given.get("priors", {}))
    has_known = any(isinstance(request, Known) for request in requests)
    options = options_implied(with_requests(options, requests, data), priors, has_known)
    traits = read_traits(given["traits"], data._rosters[0]) if "traits" in given else None
    if traits is not None and options.alpha == 0:
        raise InputError(
            "traits needs alpha above 0: free scores would leave them nothing to explain."
        )
    return Recipe(options, traits, requests, priors)


@one_blas_thread()
def fit_with(
    data: Comparisons, given: dict[str, Any], unobserved: Comparisons | None = None
) -> Posterior:
    """`fit`, where the Poisson model is not to take the `unobserved` pairs as never having met."""
    with noting_warnings() as messages:
        whole = Model.of(data, recipe_for(data, given))
        check_sites(whole)
        if data._contests is None and data.total < data.n_items / 2:
            warn(
                f"The counts add up to {data.total:g}, for {data.n_items:,} items. Each is taken "
                "as a number of independent comparisons, so counts scaled down give wider "
                "intervals."
            )
        if "mesh" in given:
            if whole.options.is_sampled:
                raise InputError("mesh does not apply to NUTS or to the Poisson model.")
            whole = replace(whole, mesh=row_mesh(given["mesh"]))
        state = run(whole, unobserved)
    return Posterior(replace(state, warnings=tuple(dict.fromkeys(messages))))
