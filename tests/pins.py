"""What is asked of every saved file in `fixtures/`. The answers are kept beside the files.

None of them is drawn at random, for a later release need not repeat seeded draws.
"""

import numpy as np

SUMMARY = ["score", "sd", "rank", "wins", "losses", "component"]


def answers(posterior):
    found = _of_tasks(posterior) if posterior.data.task_name else _of_games(posterior)
    return {name: np.asarray(values, float).tolist() for name, values in found.items()}


def in_log_odds(pins):
    """What was pinned while the raw score of directions was in half-logits, in today's unit."""
    factors = dict.fromkeys(["next_pairs", "influence", "effects", "spreads", "history"], 2)
    factors |= {"fitted": [1, 1 / 4, 1 / 2], "covariance": 4}
    factors["summary"] = [2, 2, 1, 1, 1, 1][: len(pins["summary"][0])]
    return {name: np.multiply(values, factors.get(name, 1)) for name, values in pins.items()}


def _of_tasks(posterior):
    tasks = posterior.tasks().sort_index()
    return {
        "fitted": [posterior.alpha, posterior.beta, posterior.slope],
        "summary": posterior.summary()[["score", "sd"]],
        "tasks": tasks,
        "predict": posterior.predict_pass(posterior.scores.index[0], list(tasks.index)),
    }


def _of_games(posterior):
    labels = posterior.scores.index if posterior.data.contests else posterior.data.labels
    a, b, last = labels[0], labels[1], labels[-1]
    venue = None if posterior.home_advantage is None else "H"
    shown = slice(None, None, -(-len(labels) // 12))
    rivals = [b, last, "unseen"]
    found = {
        "fitted": [posterior.alpha, posterior.beta, posterior.slope],
        "summary": posterior.summary()[SUMMARY].loc[labels[shown]],
        "covariance": posterior.covariance([a, b, last]),
        "predict": posterior.predict(a, rivals, venue, unknown="prior"),
        "prob_above": [posterior.prob_above(a, b), posterior.prob_above(a, last)],
        "next_pairs": posterior.next_pairs(2)["gain"],
    }
    if posterior.data.contests is None:
        found["influence"] = posterior.influence(a, b)["influence"].abs().head(4)
    if posterior.data.judge_column is not None:
        found["judges"] = posterior.judges()
    if len(posterior.spreads) > 1:  # from format 2
        found |= {"effects": posterior.effects(), "spreads": posterior.spreads}
    if "drift" in posterior.spreads:
        found["history"] = posterior.history([a])[["score", "sd"]]
    return found
