"""Head to head: the posterior's own answers for every pair of leading items."""

import base64
import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

import srbayes as sr
from srbayes.report import _internals

_WITH_SCORES, _SCORES = 64, 4  # teams, and scores for each game
_SAMPLE = 100  # pairs


def _packed(values: np.ndarray, dtype: str) -> str:
    return base64.b64encode(values.astype(dtype).tobytes()).decode()


def _packed_chances(chances: np.ndarray) -> str:
    """Two bytes for each chance, which `chanceAt` in data.js reads."""
    return _packed(np.rint(0xFFFF * chances), "<u2")


def _forecasts(
    view: sr.Posterior, first: pd.Index, second: pd.Index, venue: int
) -> dict[str, np.ndarray]:
    """The chance that the first wins, given a winner; and that of a tie, if games have ties."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sr.SrbayesWarning)  # the page explains components itself
        if not _internals.shows_ties(view):
            return {"win": view.predict(first, second, venue)}
        win, tie, loss = view.predict_outcomes(first, second, venue).to_numpy().T
    return {"win": win / (win + loss), "tie": tie}


def odds(view: sr.Posterior, leaders: pd.Index) -> dict[str, Any]:
    """`neutral` and `above` for each pair i > j, at i(i − 1)/2 + j; `home` for all, at i·count + j.

    They are the forecasts for i against j on neutral ground, the chance that its score is higher,
    and the forecasts at its home.
    """
    count = len(leaders)
    if count < 2:
        return {"count": 0}
    above, is_exact = _chances_above(view, leaders)
    found = {"count": count, "isExact": is_exact, "above": _packed_chances(above)}
    if not _internals.can_predict(view):
        return found
    for name, venue in _venues(view).items():
        first, second = (
            np.indices((count, count)).reshape(2, -1) if venue else np.tril_indices(count, -1)
        )
        forecasts = _forecasts(view, leaders[first], leaders[second], venue)
        found[name] = {outcome: _packed_chances(x) for outcome, x in forecasts.items()}
    return found


def _venues(view: sr.Posterior) -> dict[str, int]:
    return {"neutral": 0} if view.home_advantage is None else {"neutral": 0, "home": 1}


def sample(view: sr.Posterior, items: pd.Index) -> list[tuple[Any, ...]]:
    """Random pairs of places among the items, each with its forecasts on neutral ground. A page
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
    chances = [
        x.round(3).tolist() for x in _forecasts(view, items[first], items[second], 0).values()
    ]
    return list(zip(first.tolist(), second.tolist(), *chances, strict=True))


def likely_scores(view: sr.Posterior, teams: pd.DataFrame) -> dict[str, Any]:
    """The likeliest scores of i against j, at i·count + j, on neutral ground and at i's home.

    `teams` has each one's attack and defence. For the teams that there is no room for, `bases` has
    each side's log of expected goals, less its attack and plus the other's defence.
    """
    leaders = teams.iloc[:_WITH_SCORES]
    hosts, guests = (leaders.iloc[x] for x in np.indices((len(leaders),) * 2).reshape(2, -1))
    leads = [
        ours["attack"].to_numpy() - theirs["defence"].to_numpy()
        for ours, theirs in ((hosts, guests), (guests, hosts))
    ]
    found: dict[str, Any] = {"count": len(leaders), "shown": _SCORES}
    for name, venue in _venues(view).items():
        tables = _internals.scorelines(view, hosts.index, guests.index, venue)
        size, chances = tables.shape[1], tables.reshape(len(tables), -1)
        cells = np.argsort(-chances, axis=1)[:, :_SCORES]
        expected = np.array([tables.sum(axis=other) @ np.arange(size) for other in (2, 1)])
        found[name] = {
            "goals": _packed(np.stack(np.divmod(cells, size), axis=-1), "u1"),
            "chances": _packed_chances(np.take_along_axis(chances, cells, axis=1)),
            "bases": np.mean(np.log(expected) - leads, axis=1).round(3).tolist(),
        }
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
