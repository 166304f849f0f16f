"""`srbayes.fit`: check the options, and run the model that they ask for."""

import dataclasses
import math
import warnings
from typing import Any

from srbayes._devices import device_for, row_mesh, working_on
from srbayes._errors import InputError, reject_options, warn
from srbayes._threads import one_blas_thread
from srbayes.beliefs._gaussian import Gaussian
from srbayes.beliefs._offsets import probed
from srbayes.data._comparisons import Comparisons
from srbayes.inference._gaussian_fit import fit_gaussian, learnt_scales
from srbayes.inference._ground import warn_of_components
from srbayes.inference._hints import warn_of_item_covariates, warn_of_unbeaten
from srbayes.inference._model import Model
from srbayes.inference._options import Options, check_options
from srbayes.inference._state import State
from srbayes.io._read import read
from srbayes.io._traits import read_traits
from srbayes.posterior._posterior import Posterior

OPTIONS = (*Options.__annotations__, "traits", "mesh")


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
    pair_effects: bool | str = "auto",
    matched: bool | str = "auto",
    seed: int = 0,
    solver: str = "auto",
    mesh: Any = None,
    activity: bool | None = None,
    chains: int | None = None,
    draws: int | None = None,
    warmup: int | None = None,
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
    pair_effects, matched : "auto" or bool
        Allow for a pair's meetings being alike, and for equals tending to meet equals. "auto" takes
        each where the evidence clearly prefers it, and never if `alpha` or `beta` is given.
    seed : int
        For MCMC, rank intervals, and the estimates made on large networks.
    solver : "auto", "dense" or "sparse"
        Exact algebra, or iteration. "auto" is exact up to 2,048 items; with drift or groups,
        up to 1,024 items and copies of them. Above 1,024 it may learn the scales by iteration.
    mesh : jax.sharding.Mesh
        Split the rows over these devices, all on this host. Not for NUTS or Poisson.
    activity : bool
        Poisson only, default True: give each item its own rate of meeting others.
    chains, draws, warmup : int
        NUTS only. By default 4 chains, each with 500 warm-up steps and 500 draws.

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
    given = {name: value for name, value in optional.items() if value is not None}
    given |= {"model": model, "alpha": alpha, "beta": beta, "margins": margins}
    given |= {"home_advantage": home_advantage, "covariates": covariates, "groups": groups}
    given |= {"drift": drift, "pair_effects": pair_effects, "matched": matched}
    return fit_with(read(data), given | {"seed": seed, "solver": solver})


@one_blas_thread()
def fit_with(
    data: Comparisons, given: dict[str, Any], unobserved: Comparisons | None = None
) -> Posterior:
    """`fit`, where the Poisson model is not to take the `unobserved` pairs as never having met."""
    options = check_options(
        data, {name: x for name, x in given.items() if name in Options.__annotations__}
    )
    traits = read_traits(given["traits"], data.labels) if "traits" in given else None
    if traits is not None and options.alpha == 0:
        raise InputError(
            "traits needs alpha above 0: free scores would leave them nothing to explain."
        )
    if data.total < data.n_items / 2:
        warn(
            f"The counts add up to {data.total:g}, for {data.n_items:,} items. Each is taken as a "
            "number of independent comparisons, so counts scaled down give wider intervals."
        )
    whole = Model.of(data, options, traits)
    is_sampled = options.model == "poisson" or options.method == "nuts"
    if "mesh" in given:
        if is_sampled:
            raise InputError("mesh does not apply to NUTS or to the Poisson model.")
        whole = dataclasses.replace(whole, mesh=row_mesh(given["mesh"]))
    if is_sampled:
        with warnings.catch_warnings():  # in a notebook, NumPyro asks for widgets we do not use
            warnings.filterwarnings("ignore", "IProgress not found")
            from srbayes.sampling._sampled import fit_sampled  # slow, so imported on use

        with working_on(device_for(max(len(whole.rows.first), data.n_items))):
            state = fit_sampled(whole, unobserved)
    else:
        state = fit_gaussian(whole)
    warn_of_components(state.belief.components, state.alpha)
    warn_of_item_covariates(state.model)
    warn_of_unbeaten(state)
    diagnostics = _diagnostics(state) | state.diagnostics
    return Posterior(dataclasses.replace(state, diagnostics=diagnostics))


def _diagnostics(state: State) -> dict[str, Any]:
    options, belief, times = state.options, state.belief, state.model.games.times
    found: dict[str, Any] = {"model": options.model, "method": options.method, "converged": True}
    found |= {"components": belief.components.count, "terms": state.model.names}
    if times is not None:
        found["memory"] = float(
            (times.max() - times.min()) * math.exp(state.scales["drift_memory"])
        )
    if not isinstance(belief, Gaussian):
        return found
    estimated = probed(belief.inverse)
    if estimated is None:
        return found | {"solver": "dense", "estimated": []}
    names = learnt_scales(options, state.scales)
    if options.beta == "auto" and (options.model == "springs" or options.drift):
        names.append("slope")
    names += ["sd", "score_intervals", "rank_intervals", "prob_top", "predict"]
    found |= {"solver": "sparse", "estimated": names}
    return found | {"probes": estimated.probes.shape[1], "sd_error": estimated.sd_error}
