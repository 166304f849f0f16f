"""Find held results by their ids, unless those are row numbers that start again in each export."""

import re

import numpy as np
import pandas as pd

from srbayes.data._checksums import Checksums, first_positions, is_among
from srbayes.data._comparisons import Comparisons
from srbayes.data._ids import plain_ids
from srbayes.data._order_free import mixed
from srbayes.data._overlap import (
    DOUBTFUL,
    NOTABLE,
    RARE,
    Overlap,
    frequencies,
    log_chances,
    log_odds_of_rematches,
)

_FIRST_NUMBER = re.compile(r"(.*\D)?0*[012]")  # as in "game 1"; a sheet's first row is 2
_OF_A_CUT = (
    " Here a contest has fewer entrants than the fit's version, as if the export began part of the "
    "way through it. To take the shorter version, pass held='replace'."
)


def by_id(sent: Checksums, held: Checksums, old: Comparisons, rule: str) -> Overlap | None:
    """The results whose ids the fit has, or None if the ids turn out not to name games.

    `held` are results of the data `old`.
    """
    held = held.take(held.ids != 0)
    sent = sent.take(is_among(sent.ids, held.ids))
    if not len(sent):
        return Overlap.of(sent, -np.inf, True)
    # A stray id that comes twice spoils only itself. The first one shows a new numbering.
    reused = np.concatenate([_reused(x, old.was_read_with("probability")) for x in (sent, held)])
    if len(reused) > RARE * len(held) or is_among(np.r_[held.ids[:1], sent.ids], reused).any():
        return None

    partners = first_positions(sent.ids, held.ids)
    earlier = held.take(partners)
    is_same = _whole_games(sent) == _whole_games(held)[partners]
    is_same_time = sent.times == earlier.times
    is_redated = ~is_same_time & (sent.outcomes == earlier.outcomes)
    is_same_game = is_redated | (is_same_time & (sent.pairings == earlier.pairings))
    if is_same.any():  # an export may begin or end part of the way through a race
        is_same_game |= is_same_time & (sent.sizes != earlier.sizes) & (np.sum(~is_same) <= 2)
    n_games, n_edits = (len(pd.unique(ids)) for ids in (sent.ids, sent.ids[~is_same]))

    def overlap(is_exact: bool) -> Overlap:
        # A race with fewer entrants may be what is left of it, at the edge of an export.
        is_cut = (sent.sizes < earlier.sizes) & (rule != "replace")
        repeated, corrections = sent.take(is_same | is_cut), sent.take(~(is_same | is_cut))
        outdated = held.take(is_among(held.ids, corrections.ids))
        if is_cut.any() and rule == "auto":
            return Overlap(repeated, corrections, outdated, -np.inf, False, _OF_A_CUT)
        return Overlap(repeated, corrections, outdated, -np.inf, is_exact)

    # The names of contests, such as "Monaco" or "MNIST", may well come again with other results.
    are_names = old.origin.has_ids
    starts_again = _starts_again(sent, held, old, are_names)
    if 2 * is_same_game.sum() <= len(sent):
        # One game with a known id and other sides may have had a name mended.
        return overlap(False) if n_games == 1 and is_same_time.all() and not starts_again else None

    of_pairings = np.log(frequencies(held.pairings))
    chances = np.where(is_same, log_chances(held)[partners], of_pairings[partners])
    chance = chances[is_same_game].sum()
    is_copy = n_edits <= 1 or log_odds_of_rematches(sent.take(is_same), n_edits) < 0
    are_same_fixtures = of_pairings[partners][is_same_game].sum() < np.log(RARE)
    is_suggestive = not are_names and (are_same_fixtures or (not n_edits and chance < NOTABLE))
    if not starts_again:
        if are_names and not is_same_time.all() and not is_same.any():
            return None
        return overlap(is_copy or is_suggestive)
    # Row numbers would begin like this too, so the games must agree by more than chance.
    if is_copy and chance + n_edits * np.log(n_games) < DOUBTFUL:
        return overlap(True)
    return overlap(False) if is_suggestive and is_same_time.all() else None


def _reused(results: Checksums, are_probabilities: bool) -> np.ndarray:
    """The ids that stand for two different results. A probability is a win for each side."""
    ids = results.ids
    slots = mixed(ids, results.fixtures) if are_probabilities else ids
    is_other = results.keys != results.keys[first_positions(slots, slots)]
    return ids[is_other | (results.pairings != results.pairings[first_positions(ids, ids)])]


def _whole_games(results: Checksums) -> np.ndarray:
    """For each entry, a checksum of all the different entries that have its id."""
    games, ids = pd.factorize(results.ids)
    checksums = results.counted(results.keys)
    is_first = ~pd.Index(mixed(results.ids, checksums)).duplicated()
    sums = np.zeros(len(ids), np.uint64)
    np.add.at(sums, games[is_first], checksums[is_first])
    return sums[games]


def _starts_again(sent: Checksums, held: Checksums, old: Comparisons, are_names: bool) -> bool:
    """Whether the ids of these results are just the fit's first few."""
    assert old._ids is not None
    labels = plain_ids(old._ids[held.positions])
    order = np.arange(len(held))
    if labels.dtype == np.int64:
        order = np.argsort(labels.to_numpy(), kind="stable")
    elif not are_names and not _FIRST_NUMBER.fullmatch(labels[0]):
        return False
    first_ids = pd.unique(held.ids[order])[: len(pd.unique(sent.ids))]
    return bool(is_among(first_ids, sent.ids).all())
