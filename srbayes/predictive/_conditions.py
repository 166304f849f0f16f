"""What the link needs of a game beyond its gap: parameters' shifts, and the family's columns."""

from collections.abc import Iterator, Mapping

import numpy as np

from srbayes.inference.model._fit import Fit
from srbayes.inference.posteriors._samples import SampledPosterior
from srbayes.inference.predictors._fits import predictor_fits
from srbayes.terms._games import Games

Condition = Mapping[str, float]  # of one game, by parameter or column; empty for a typical game
Conditions = Mapping[str, np.ndarray]  # of many, each in the shape of their gaps

_MOST_VALUES = 32  # of a column in replicates, each of which needs a table of its own


def pooled_moments(means: np.ndarray, variances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and variance of an even mixture, whose parts are on the first axis."""
    return means.mean(axis=0), means.var(axis=0) + variances.mean(axis=0)


def family_columns(fit: Fit, games: Games) -> dict[str, np.ndarray]:
    """Return the values of the columns that the family reads, with NaN where a game has none."""
    values = {}
    for name in fit.model.family.reads.columns:
        if name in games.numbers:
            values[name] = games.numbers[name]
        elif name in games.columns:
            values[name] = np.append(fit.data.numbers(name), np.nan)[games.columns[name]]
    return values


def drawn_conditions(
    fit: Fit, games: Games, count: int, key: np.ndarray, *, in_order: bool = False
) -> dict[str, np.ndarray]:
    """Return each predictor's shifts in games of the data, with a row for each posterior draw.

    They go with the gaps' `draws` for this key, or if `in_order` with their `in_each_draw`.
    """
    drawn = {}
    for at, (name, subfit) in enumerate(predictor_fits(fit).items()):
        posterior, columns = subfit.posterior, subfit.model.columns(games)
        if isinstance(posterior, SampledPosterior):
            draw = posterior.in_each_draw if in_order else posterior.draws
            drawn[name] = draw(columns, count, key)[0]
        else:
            drawn[name] = posterior.draws(columns, count, key ^ np.uint32(1 + at))[0]
    return drawn


def replicate_conditions(
    fit: Fit, games: Games, count: int, key: np.ndarray, *, in_order: bool = False
) -> dict[str, np.ndarray]:
    """Return `drawn_conditions`, and the family's columns, rounded if they have many values."""
    drawn = drawn_conditions(fit, games, count, key, in_order=in_order)
    for name, values in family_columns(fit, games).items():
        if len(np.unique(values)) > _MOST_VALUES:
            middles = (np.arange(_MOST_VALUES) + 0.5) / _MOST_VALUES
            kept = np.quantile(values, middles, method="lower")
            values = kept[np.searchsorted((kept[1:] + kept[:-1]) / 2, values)]
        drawn[name] = np.broadcast_to(values, (count, len(values)))
    return drawn


def parameter_shifts(fit: Fit, shape: tuple[int, ...], key: np.ndarray) -> dict[str, np.ndarray]:
    """Return how far each of the sampled `draws` has the family's parameters from their estimates.

    They go by coordinate, in the `shape` of the draws' gaps.
    """
    posterior, parameters = fit.posterior, fit.model.family.parameters
    if not isinstance(posterior, SampledPosterior):
        return {}
    order, free = posterior.order(shape[0], key), parameters.free_in(posterior.flat)
    return {
        name: np.broadcast_to(draws[order, None] - fit.hyperparameters[name], shape)
        for name, draws in zip(parameters.coordinates, free, strict=True)
    }


def take(conditions: Conditions, *selection: int | np.ndarray) -> dict[str, np.ndarray]:
    return {name: values[selection] for name, values in conditions.items()}


def alike(conditions: Conditions) -> Iterator[tuple[Condition, np.ndarray]]:
    """Yield each distinct condition, with the flat positions of the games that have it."""
    table = np.column_stack([np.nan_to_num(x, nan=np.inf).ravel() for x in conditions.values()])
    order = np.lexsort(table.T)
    starts = np.flatnonzero((table[order][1:] != table[order][:-1]).any(axis=1)) + 1
    for places in np.split(order, starts):
        values = zip(conditions, table[places[0]].tolist(), strict=True)
        yield {name: x for name, x in values if np.isfinite(x)}, places
