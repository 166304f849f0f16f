"""A family's likelihood as NumPyro sites, with any offset of the user's."""

import contextlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import pandas as pd

from srbayes._errors import InputError
from srbayes.data._labels import find
from srbayes.inference.judges._weighing import with_reliabilities
from srbayes.inference.model._judges import Judges
from srbayes.inference.model._model import Model
from srbayes.inference.nuts._factor import factor
from srbayes.inference.nuts._priors import LatentDraw, sample_predictor
from srbayes.inference.predictors._fits import shifts_and_others
from srbayes.terms._term import Details

# The root mean square of a user's offset. It tells `from_draws` that the model had one.
OFFSET_SITE = "offset_rms"


def _with_every_column(model: Model, judges: Judges | None) -> Model:
    """Return the same model, with rows that are told apart by every kept column."""
    detailed = model.remade(also=Details(columns=model.data.kept_columns)).keeping(model.names)
    return detailed if judges is None else with_reliabilities(detailed, judges)


def _games(model: Model) -> pd.DataFrame:
    """Return the games for an offset function, with each all-numeric kept column as numbers."""
    data = model.data
    if data.contests is None:
        events = model.details.events(data)
        rows = events.rows
        sides = [("first", rows.first), ("second", rows.second), ("venue", rows.venues)]
        games = data.frame_with(sides, events)
    else:
        games = data.to_frame()
    for name in games.columns.intersection(data.kept_columns):
        if games[name].dtype.kind not in "iufM" and games[name].notna().all():
            with contextlib.suppress(InputError):
                games[name] = data.numbers(name)[find(data.levels(name), games[name].tolist())]
    return games


def _as_in_rows(model: Model) -> np.ndarray:
    """Return, for each of the model's rows, the one of `data.rows()` that it is a part of."""

    def keys(rows: Any) -> pd.MultiIndex:
        return pd.MultiIndex.from_arrays([rows.first, rows.second, rows.lengths > 0, rows.venues])

    return keys(model.data.rows()).get_indexer(keys(model.rows))


def with_offset(model: Model, offset: Any, judges: Judges | None = None) -> tuple[Model, Any]:
    """Return a model whose rows are fine enough for the `offset`, and the offset of each row."""
    if offset is None:
        return model, None
    are_pairs = model.data.contests is None
    places: np.ndarray | slice = slice(None)
    if callable(offset) and are_pairs:
        model = _with_every_column(model, judges)
    count, rows = model.observed.n_rows, "game in the DataFrame" if are_pairs else "side"
    if callable(offset):
        offset = offset(_games(model))
    elif are_pairs and np.shape(offset) != (count,):
        count, rows, places = len(model.data.rows().first), "of data.rows()", _as_in_rows(model)
    values = offset if isinstance(offset, jax.Array) else np.asarray(offset, float)
    if values.shape not in ((), (count,)):
        raise InputError(
            f"offset needs a value for each {rows}, which is shape ({count},); got {values.shape}."
        )
    if isinstance(values, np.ndarray) and not np.isfinite(values).all():
        raise InputError("offset must be finite, and it holds NaN or infinity.")
    return model, values[places] if values.ndim else values


def outcome_sites(
    model: Model,
    latent: LatentDraw,
    beta: Any,
    offsets: Any,
    observed: bool,
    predictors: Mapping[str, Model] | None = None,
) -> None:
    """Condition on the results in the site `comparisons`, or else draw the site `outcomes`.

    `predictors` are the models of the parameters that have a formula.
    """
    by_game = model.columns(model.games).at(latent.random_effects, latent.fixed_effects)
    gaps, own = model.observed.by_row(by_game), model.own_effect(latent.fixed_effects)
    parameters, submodels = model.family.parameters, predictors or {}
    drawn = {name: numpyro.sample(name, prior) for name, prior in parameters.learnt.items()}
    free = parameters.free_of(drawn)
    effects = {name: sample_predictor(submodel) for name, submodel in submodels.items()}
    shifts, of_others = shifts_and_others(model, submodels, effects)
    if offsets is not None:
        gaps = gaps + offsets
        numpyro.deterministic(OFFSET_SITE, jnp.sqrt(jnp.mean(jnp.square(offsets))))

    if observed:
        of_gaps = model.log_likelihoods(gaps, own, free, shifts, beta)
        factor("comparisons", of_gaps + of_others)
    elif model.data.contests is not None:
        raise InputError("observed=False is for pairs. To draw races, use Posterior.replicate.")
    else:
        shifted = replace(model, shifts=shifts)
        outcomes = model.family.outcome_distribution(shifted, gaps, own, free, beta)
        numpyro.sample("outcomes", outcomes.to_event(len(outcomes.batch_shape)))
