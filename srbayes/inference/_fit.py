"""`srbayes.fit`: check the options, and run the model that they ask for."""

import dataclasses
import warnings
from typing import Any

from srbayes._errors import (
    InputError,
    check_choice,
    check_flag,
    check_integer,
    check_number,
    check_seed,
    reject_options,
    warn,
)
from srbayes.data._comparisons import Comparisons
from srbayes.inference._beta import OBJECTIVES
from srbayes.inference._directions import fit_directions
from srbayes.inference._gaussian import Gaussian
from srbayes.inference._iterative import SparseInverse
from srbayes.inference._laplacian import SOLVERS
from srbayes.inference._posterior import Posterior
from srbayes.inference._springs import fit_springs, warn_of_groups
from srbayes.inference._state import Options, State
from srbayes.io._read import read

# Each model's methods, the default first.
METHODS = {"springs": ("exact",), "directions": ("laplace", "nuts"), "poisson": ("nuts", "laplace")}


def fit(
    data: Any,
    *,
    model: str = "springs",
    method: str | None = None,
    alpha: float | str = "auto",
    beta: float | str = "auto",
    margins: bool = False,
    home_advantage: bool = True,
    seed: int = 0,
    solver: str = "auto",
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
    margins : bool
        Springs only: use each margin of victory as the spring's rest length.
    home_advantage : bool
        Estimate it, if the data has venues.
    seed : int
        For MCMC, rank intervals, and the estimates made on large networks.
    solver : "auto", "dense" or "sparse"
        Exact algebra, or iteration. "auto" is exact up to 2,048 items.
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
    reject_options(unknown, tuple(Options.__annotations__))
    optional: dict[str, Any] = {"method": method, "activity": activity}
    optional |= {"chains": chains, "draws": draws, "warmup": warmup}
    given = {name: value for name, value in optional.items() if value is not None}
    given |= {"model": model, "alpha": alpha, "beta": beta, "margins": margins}
    given |= {"home_advantage": home_advantage, "seed": seed, "solver": solver}
    return fit_with(read(data), given)


def _checked(data: Comparisons, given: dict[str, Any]) -> Options:
    raw = Options(**given)
    check_choice("model", raw.model, METHODS)
    model, method = raw.model, given.get("method", METHODS[raw.model][0])
    check_choice(f"method for the {model} model,", method, METHODS[model])
    check_choice("solver", raw.solver, SOLVERS)
    options = Options(
        model=model,
        method=method,
        alpha=check_number("alpha", raw.alpha, zero=True, words=("auto",)),
        beta=check_number("beta", raw.beta, words=("auto", *OBJECTIVES)),
        margins=check_flag("margins", raw.margins),
        home_advantage=check_flag("home_advantage", raw.home_advantage) and data.has_venues,
        seed=check_seed(raw.seed),
        solver=raw.solver,
        activity=check_flag("activity", raw.activity),
        chains=check_integer("chains", raw.chains, 1),
        draws=check_integer("draws", raw.draws, 4),
        warmup=check_integer("warmup", raw.warmup, 1),
    )
    beta, sampled = options.beta, method == "nuts" or model == "poisson"
    misplaced = {
        "margins=True": options.margins and model != "springs",
        "alpha=0": options.alpha == 0 and model != "springs",
        f"beta={beta!r}": (beta in OBJECTIVES and model == "poisson")
        or (beta not in ("auto", 1) and model == "directions"),
        f"solver={raw.solver!r}": raw.solver != "auto" and sampled,
        "activity": "activity" in given and model != "poisson",
    } | {name: name in given and method != "nuts" for name in ("chains", "draws", "warmup")}
    for option, wrong in misplaced.items():
        if wrong:
            raise InputError(
                f"{option} does not apply to the {model} model with method {method!r}."
            )
    return options


def fit_with(
    data: Comparisons, given: dict[str, Any], unobserved: Comparisons | None = None
) -> Posterior:
    """`fit`, where the Poisson model is not to take the `unobserved` pairs as never having met."""
    options = _checked(data, given)
    if data.total < data.n_items / 2:
        warn(
            f"The counts add up to {data.total:g}, for {data.n_items:,} items. Each is taken as a "
            "number of independent comparisons, so counts scaled down give wider intervals."
        )
    if options.model == "springs":
        state = fit_springs(data, options)
    elif options.model == "directions" and options.method == "laplace":
        state = fit_directions(data, options)
    else:
        with warnings.catch_warnings():  # in a notebook, NumPyro asks for widgets we do not use
            warnings.filterwarnings("ignore", "IProgress not found")
            from srbayes.inference._sampled import fit_sampled  # slow, so imported on use

        state = fit_sampled(data, options, unobserved)
    warn_of_groups(state.belief.components, state.alpha)
    return Posterior(
        dataclasses.replace(state, diagnostics=_diagnostics(state) | state.diagnostics)
    )


def _diagnostics(state: State) -> dict[str, Any]:
    options, belief = state.options, state.belief
    found: dict[str, Any] = {"model": options.model, "method": options.method, "converged": True}
    found["components"] = belief.components.count
    if isinstance(belief, Gaussian):
        found |= {"solver": belief.inverse.laplacian.solver, "estimated": []}
        if isinstance(belief.inverse, SparseInverse):
            learnt = {
                "alpha": options.alpha == "auto",
                "beta": options.model == "springs" and options.alpha == options.beta == "auto",
                "slope": options.model == "springs" and options.beta == "auto",
            }
            found["estimated"] = [name for name, estimated in learnt.items() if estimated]
            found["estimated"] += ["sd", "score_intervals", "rank_intervals", "prob_top", "predict"]
            found |= {"probes": belief.inverse.probes.shape[1], "sd_error": belief.inverse.sd_error}
    return found
