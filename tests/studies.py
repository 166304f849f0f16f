"""Simulated judges, whose true reliabilities are known."""

import numpy as np
import pandas as pd
from scipy.special import expit


def random_pairs(n_items, count, random):
    first = random.integers(0, n_items, count)
    second = (first + random.integers(1, n_items, count)) % n_items
    return pd.DataFrame({"first": first, "second": second})


def vote(truth, pairs, random, care=1.0, bias=0.0):
    first, second = pairs["first"].to_numpy(), pairs["second"].to_numpy()
    won = random.random(len(first)) < expit(care * (truth[first] - truth[second]) + bias)
    return pd.DataFrame({"first": first, "second": second, "result": won.astype(int)})


def panel(seed=0, careless=12, contrary=4, n_judges=40, each=50, n_items=50, biases=0.0):
    """Votes, the items' true logits, and each judge's care: 0, then −1, then 1."""
    random = np.random.default_rng(seed)
    truth = random.normal(0, 1.5, n_items)
    care = np.repeat([0, -1, 1], [careless, contrary, n_judges - careless - contrary])
    judges = np.repeat(np.arange(n_judges), each)
    pairs = random_pairs(n_items, len(judges), random)
    votes = vote(truth, pairs, random, care[judges], np.broadcast_to(biases, n_judges)[judges])
    return votes.assign(judge=judges), truth, care
