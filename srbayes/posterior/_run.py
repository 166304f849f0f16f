"""Run a model by the method that its options name, and note what was done."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from srbayes._devices import device_for, working_on
from srbayes.beliefs._gaussian import Gaussian
from srbayes.beliefs._pairs import probed
from srbayes.data._comparisons import Comparisons
from srbayes.inference._gaussian_fit import fit_gaussian, learnt_scales
from srbayes.inference._ground import warn_of_components
from srbayes.inference._hints import warn_of_item_covariates, warn_of_unbeaten
from srbayes.inference._model import Model
from srbayes.inference._state import State
from srbayes.terms._drift import DRIFT


@contextmanager
def importing_numpyro() -> Iterator[None]:
    """It is slow, so imported on use. In a notebook it asks for widgets that we do not use."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "IProgress not found")
        yield


def run(whole: Model, unobserved: Comparisons | None = None) -> State:
    """`whole` has every term that the options allow."""
    if whole.options.is_sampled:
        with importing_numpyro():
            from srbayes.sampling._sampled import fit_sampled

        with working_on(device_for(max(whole.observed.n_rows, whole.data.n_items))):
            state = fit_sampled(whole, unobserved)
    else:
        state = fit_gaussian(whole)
    warn_of_components(state.belief.components, state.alpha)
    warn_of_item_covariates(state.model)
    warn_of_unbeaten(state)
    return replace(state, diagnostics=diagnostics(state) | state.diagnostics)


def diagnostics(state: State) -> dict[str, Any]:
    options, belief, drift = state.options, state.belief, state.model.term(DRIFT)
    found: dict[str, Any] = {"model": options.model, "method": options.method, "converged": True}
    found |= {"components": belief.components.count, "terms": state.model.names}
    if drift is not None:
        found["memory"] = float(drift.bins.span * math.exp(state.scales["drift_memory"]))
    if not isinstance(belief, Gaussian):
        return found
    estimated = probed(belief.inverse)
    if estimated is None:
        return found | {"solver": "dense", "estimated": []}
    names = learnt_scales(state.model, state.scales)
    if options.beta == "auto" and (options.family.is_gaussian or options.drift):
        names.append("slope")
    names += ["sd", "score_intervals", "rank_intervals", "prob_top", "predict"]
    found |= {"solver": "sparse", "estimated": names}
    return found | {"probes": estimated.probes.shape[1], "sd_error": estimated.sd_error}
