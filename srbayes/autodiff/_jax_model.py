"""`JaxModel`: what `Posterior.to_jax` returns."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from srbayes._errors import ConvergenceError, InputError, counted, listing
from srbayes.autodiff._answers import Answers
from srbayes.autodiff._games import games_table, with_every_column
from srbayes.autodiff._model import Inputs
from srbayes.autodiff._sites import Sites
from srbayes.data._labels import as_index, find
from srbayes.families.base._family import family_of
from srbayes.inference._view import Scores, View, items_of
from srbayes.inference.model._fit import Fit

# The Hessian is dense, and autodiff forms it through arrays of effects by rows.
_MOST_EFFECTS, _MOST_CELLS = 4096, 2**26

Answer = Callable[[Answers, Inputs], Array]


class JaxModel:
    """A fit's model as pure functions, for `jax.jit`, `grad`, `hessian` and `vmap`.

    Get one from `Posterior.to_jax`. The posterior is Laplace's approximation at the given
    hyperparameters, which for springs is exact. Judges' reliabilities and the formulas of other
    parameters stay as fitted. All four functions take these arguments, and return the dtype that
    they are given:

    - `params`: values by site, as in the attribute of that name. Any left out are the fit's.
    - `weights`: a factor on the count of each of the `games`. A weight of 0 holds a game out.
    - `offset`: an addition to the gap of each of the `games`, in favour of its `first`.
    - `prior_mean`: each item's prior mean in raw score. An array follows `data.labels`, which
      holds every role. A Series is by the labels of the view's role, and leaves the others at 0.

    A bad value or a failed solve is an error, or NaN if it is traced. `scores` works at any size.
    The others take up to 4,096 latent effects, and up to 67 million effects times rows.

    Attributes
    ----------
    params : dict
        The fitted hyperparameters and the family's parameters, by site as in `parameters()`. The
        rate of ties is not among them, as it is a fixed effect and is integrated out.
    labels : Index
        The items of `scores` and `variances`: those of the view, in the order of `data.labels`.

    Examples
    --------
    >>> import jax, srbayes as sr
    >>> model = sr.fit([("A", "B", 3), ("B", "C", 2), ("C", "A", 1)], model="directions").to_jax()
    >>> slopes = jax.grad(model.log_evidence)(model.params)
    >>> list(slopes)
    ['prior_sd']
    """

    def __init__(self, fit: Fit, view: View) -> None:
        _check_has_laplace_model(fit, view)
        self._fit, self._view, self._model = fit, view, with_every_column(fit)
        self._sites, self.labels = Sites(fit), Scores.of(fit, view).labels
        self._n_effects = sum(term.size + len(term.fixed_effects) for term in self._model.terms)
        fitted = self._sites.fitted
        self.params = {
            site: x.copy() for site, x in fitted.items() if site not in self._sites.fixed
        }
        self._compiled = jax.jit(self._evaluate, static_argnums=0)
        self._answers = Answers(fit, self._model, view)

    def __repr__(self) -> str:
        rows = counted(len(self._model.observed.unit_weights), "row")
        effects = counted(self._n_effects, "latent effect")
        return f"JaxModel({self._model.family.name}, {rows}, {effects}, params={list(self.params)})"

    @cached_property
    def games(self) -> pd.DataFrame:
        """The model's rows, which every array over games follows.

        `first` beat `second` `count` times, or tied if `length` is 0. Then come the venue, time,
        kept columns and covariates, where the data has them. A contest is one row, with a member
        of each of its top two sides and its number of `sides`.
        """
        return games_table(self._model)

    def log_evidence(
        self,
        params: Mapping[str, Any],
        *,
        weights: Any = None,
        offset: Any = None,
        prior_mean: Any = None,
    ) -> Array:
        """The log marginal likelihood of the outcomes. It holds no prior for the `params`."""
        self._require_small("log_evidence")
        return self._call(Answers.log_evidence, params, weights, offset, prior_mean)

    def scores(
        self,
        params: Mapping[str, Any],
        *,
        weights: Any = None,
        offset: Any = None,
        prior_mean: Any = None,
    ) -> Array:
        """The mode of the centred raw scores in the fit's view, in the order of `labels`."""
        return self._call(Answers.scores, params, weights, offset, prior_mean)

    def variances(
        self,
        params: Mapping[str, Any],
        *,
        weights: Any = None,
        offset: Any = None,
        prior_mean: Any = None,
    ) -> Array:
        """The posterior variance of each of the `scores`."""
        self._require_small("variances")
        return self._call(Answers.variances, params, weights, offset, prior_mean)

    def log_predictive(
        self,
        params: Mapping[str, Any],
        *,
        weights: Any = None,
        offset: Any = None,
        prior_mean: Any = None,
    ) -> Array:
        """The log chance of the outcome of each of the `games`, for one of its count.

        The chance is averaged over the posterior of the game's gap, and a contest's is taken at the
        mode. Springs give the chance of the win or the tie, with the fit's slope and rate of ties.
        """
        if self._fit.data.contests is None:
            self._require_small("log_predictive")
        return self._call(Answers.log_predictive, params, weights, offset, prior_mean)

    @cached_property
    def _in_float32(self) -> Answers:
        """A copy, because JAX remembers the precision in which it first met a NumPy array."""
        return Answers(
            self._fit, copy.deepcopy(replace(self._model, like=None, mesh=None)), self._view
        )

    def _by_label(self, means: Any) -> np.ndarray:
        """Return a prior mean for every item, from one for each label of the view's role."""
        data, role = self._fit.data, self._view.role
        given, labels = pd.Series(means), data.labels_by_role[role]
        places, values = find(as_index(list(given.index)), labels), np.zeros(data.n_items)
        if (places < 0).any():
            raise InputError(f"prior_mean has no value for {listing(labels[places < 0], 3)}.")
        values[items_of(data, role)] = given.to_numpy(float)[places]
        return values

    def _require_small(self, name: str) -> None:
        effects, rows = self._n_effects, len(self._model.games.first)
        if effects > _MOST_EFFECTS or effects * rows > _MOST_CELLS:
            raise InputError(
                f"{name} forms a dense Hessian, so takes up to {_MOST_EFFECTS:,} latent effects, "
                f"and up to {_MOST_CELLS:,} effects times rows. This model has {effects:,} and "
                f"{rows:,} rows. Use scores, which works at any size, or fit fewer terms or games."
            )

    def _call(
        self,
        function: Answer,
        params: Any,
        weights: Any,
        offset: Any,
        prior_mean: Any,
    ) -> Array:
        """Check the arguments, and run the compiled `function` of them."""
        data, n_games = self._fit.data, len(self._model.observed.unit_weights)
        if hasattr(prior_mean, "keys"):
            prior_mean = self._by_label(prior_mean)
        arrays = {
            "weights": _checked("weights", weights, n_games, "row of games"),
            "offset": _checked("offset", offset, n_games, "row of games"),
            "prior_mean": _checked("prior_mean", prior_mean, data.n_items, "item"),
        }
        values = self._sites.completed(params)
        result, is_valid = self._compiled(function, values, arrays)
        if not isinstance(result, jax.core.Tracer):
            _raise_if_failed(result, is_valid)
        return result.astype(_dtype_of([params, arrays]))

    def _evaluate(
        self, function: Answer, values: dict[str, Any], arrays: dict[str, Any]
    ) -> tuple[Array, dict[str, Array]]:
        """Return the function's value, and whether each argument was valid. If not it is NaN."""
        n_games, n_items = len(self._model.observed.unit_weights), self._fit.data.n_items
        usual = {"weights": jnp.ones(n_games), "offset": jnp.zeros(n_games)}
        usual["prior_mean"] = jnp.zeros(n_items)
        arrays = {name: usual[name] if x is None else x.astype(float) for name, x in arrays.items()}
        values = {site: jnp.asarray(x, float) for site, x in values.items()}

        is_valid = {name: jnp.isfinite(x).all() for name, x in arrays.items()}
        is_valid["weights"] &= (arrays["weights"] >= 0).all()
        is_valid |= {f"params[{site!r}]": x for site, x in self._sites.are_valid(values).items()}
        answers = self._answers if jnp.result_type(float) == np.float64 else self._in_float32
        # A factor, unlike a choice between branches, spoils the derivatives too.
        factor = jnp.where(jnp.all(jnp.stack(list(is_valid.values()))), 1.0, jnp.nan)
        return factor * function(answers, Inputs(self._sites.logs(values), **arrays)), is_valid


def _check_has_laplace_model(fit: Fit, view: View) -> None:
    refusals = {
        "the Poisson model, whose likelihood is of every pair. Use to_numpyro": (
            not family_of(fit).takes_schedule_as_given
        ),
        "draws from a model of your own. Call it on the fit that was given as like=": (
            fit.options.method == "draws"
        ),
        "alpha=0, where the scores have no prior. Use srbayes.core.ground_state": fit.alpha == 0,
        "attack or defence alone. Call it on the whole fit": bool(view.part),
    }
    for reason in (reason for reason, applies in refusals.items() if applies):
        raise InputError(f"to_jax does not apply to {reason}.")


def _checked(name: str, values: Any, length: int, unit: str) -> Any:
    """Return the values as an array with one number for each `unit`, or None for none."""
    if values is None:
        return None
    array = values if isinstance(values, Array) else np.asarray(values)
    if array.shape != (length,) or array.dtype.kind not in "biuf":
        raise InputError(
            f"{name} must have a number for each {unit}, with shape ({length},); got "
            f"{array.dtype} with shape {array.shape}."
        )
    return array


def _dtype_of(arguments: Any) -> Any:
    """Return the float type of the JAX arrays among them; or of all, if there are none."""
    leaves = jax.tree.leaves(arguments)
    return jnp.result_type(float, *([x for x in leaves if isinstance(x, Array)] or leaves))


def _raise_if_failed(result: Array, is_valid: Mapping[str, Array]) -> None:
    if np.isfinite(result).all():
        return
    for name in (name for name, valid in is_valid.items() if not valid):
        rules = {"weights": ", and not negative", "params": ", and in its range: an sd is positive"}
        raise InputError(f"{name} must be finite{rules.get(name.partition('[')[0], '')}.")
    raise ConvergenceError(
        "The posterior has no mode that could be found. Check that the params are on a sensible "
        "scale, or work in float64, under jax.enable_x64(True)."
    )
