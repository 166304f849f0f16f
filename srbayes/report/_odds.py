"""Head to head: the posterior's own answers for every pair of leading items."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

import srbayes as sr
from srbayes.report import _internals

_WITH_SCORES, _SCORES = 48, 4  # teams, and scores for each game
_SAMPLE = 100  # pairs
_PARTS = 1_000  # a chance is stored as a whole number of these, which is how it is shown


def odds(view: sr.Posterior, leaders: pd.Index) -> dict[str, Any]:
    """`win` and `above` for each pair i > j, at i(i − 1)/2 + j; `home` for all, at i·count + j.

    They are the chances that i beats j on neutral ground, that its score is higher, and that it
    beats j at home.
    """
    count = len(leaders)
    if count < 2:
        return {"count": 0}
    later, earlier = np.tril_indices(count, -1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sr.SrbayesWarning)  # the page explains components itself
        chances, can_predict = {}, _internals.can_predict(view)
        if can_predict:
            chances["win"] = view.predict(leaders[later], leaders[earlier], venue=0)
        if can_predict and view.home_advantage is not None:
            hosts, guests = np.indices((count, count)).reshape(2, -1)
            chances["home"] = view.predict(leaders[hosts], leaders[guests], venue=1)
    chances["above"], is_exact = _chances_above(view, leaders)
    stored = {name: np.rint(_PARTS * chance).astype(int) for name, chance in chances.items()}
    about = {"count": count, "parts": _PARTS, "isExact": is_exact}
    return about | {name: x.tolist() for name, x in stored.items()}


def sample(view: sr.Posterior, items: pd.Index) -> list[tuple[int, int, float]]:
    """Random pairs of places among the items, each with the chance that the first wins. A page
    checks its own approximation against these.
    """
    if len(items) < 2 or not _internals.can_predict(view):
        return []
    random = np.random.default_rng(0)
    first = random.integers(len(items), size=_SAMPLE)
    second = (first + random.integers(1, len(items), _SAMPLE)) % len(items)
    are_plain = ~_internals.are_special(view, items[first], items[second])
    first, second = first[are_plain], second[are_plain]
    if not len(first):
        return []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sr.SrbayesWarning)
        chances = view.predict(items[first], items[second], venue=0)
    return list(zip(first.tolist(), second.tolist(), chances.round(3).tolist(), strict=True))


def likely_scores(view: sr.Posterior, items: pd.Index) -> dict[str, Any] | None:
    """With goals: for i against j at i·count + j, on neutral ground and at i's home, the likeliest
    scores, each as i's goals, j's goals and a chance.
    """
    if not _internals.has_goals(view):
        return None
    leaders = items[:_WITH_SCORES]
    hosts, guests = np.indices((len(leaders),) * 2).reshape(2, -1)
    found: dict[str, Any] = {"count": len(leaders), "parts": _PARTS}
    for name, venue in (("neutral", 0), ("home", 1))[: 1 + (view.home_advantage is not None)]:
        tables = _internals.scorelines(view, leaders[hosts], leaders[guests], venue)
        chances = tables.reshape(len(tables), -1)
        cells = np.argsort(-chances, axis=1)[:, :_SCORES]
        shares = np.rint(_PARTS * np.take_along_axis(chances, cells, axis=1)).astype(int)
        found[name] = np.stack([*np.divmod(cells, tables.shape[1]), shares], axis=-1).tolist()
    return found


def _chances_above(view: sr.Posterior, leaders: pd.Index) -> tuple[np.ndarray, bool]:
    """`prob_above` for every pair at once, and whether it is exact."""
    draws = _internals.stored_draws(view, leaders)
    later, earlier = np.tril_indices(len(leaders), -1)
    if draws is not None:
        chances = np.array([np.mean(own[:, None] > draws, axis=0) for own in draws.T])
        return chances[later, earlier], True
    scores = view.scores.to_numpy()[view.scores.index.get_indexer(leaders)]
    variances, is_exact = _internals.gap_variances(view, leaders)
    sds = np.sqrt(np.maximum(variances, 1e-300))
    return ndtr((scores[later] - scores[earlier]) / sds), is_exact
