"""What is asked of every saved file in `fixtures/`. The answers are kept beside the files."""

import numpy as np

SUMMARY = ["score", "sd", "score_low", "score_high", "rank", "rank_low", "rank_high"]
SUMMARY += ["wins", "losses", "component"]


def answers(posterior):
    labels = posterior.scores.index if posterior.data._contests else posterior.data.labels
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
        "prob_top": posterior.prob_top(3).iloc[shown],
        "draws": posterior.draws(3, seed=7).iloc[:, shown],
        "next_pairs": posterior.next_pairs(2)["gain"],
    }
    if posterior.data._contests is None:
        found["influence"] = posterior.influence(a, b)["influence"].abs().head(4)
        found["replicate"] = posterior.replicate(1, seed=2)[0].adjacency().sum(axis=1)[shown]
    else:
        found["forecast"] = posterior.forecast(posterior.data.to_frame()[:4])
    if posterior.data._judge is not None:
        found["judges"] = posterior.judges()
    if len(posterior.spreads) > 1:  # format 2
        found |= {"effects": posterior.effects(), "spreads": posterior.spreads}
    if "drift" in posterior.spreads:
        found["history"] = posterior.history([a])[["score", "sd"]]
    return {name: np.asarray(values, float).tolist() for name, values in found.items()}
