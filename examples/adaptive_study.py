"""Find the best five of fifty essays, with judges who are simulated and not all careful."""

import numpy as np
import pandas as pd

import srbayes as sr

random = np.random.default_rng(0)
quality = pd.Series(random.normal(0, 1.5, 50), [f"essay {n}" for n in range(50)])
care = {f"judge {n}": 1.0 for n in range(7)} | {"hasty": 0.0, "bored": 0.0, "misread": -1.0}


def ask(judge, pairs):
    """Stands in for a person. Sides are shuffled, since next_pairs lists the favourite first."""
    left, right = random.permuted(pairs[["first", "second"]].to_numpy(), axis=1).T
    lead = care[judge] * (quality[left].to_numpy() - quality[right].to_numpy())
    choice = np.where(random.logistic(size=len(lead)) < lead, "left", "right")
    return pd.DataFrame({"judge": judge, "left": left, "right": right, "winner": choice})


# A balanced start links the essays, and its easy pairs are what show up a careless judge.
start = sr.first_pairs(quality.index, 300)
votes = pd.concat(ask(judge, start[at :: len(care)]) for at, judge in enumerate(care))

posterior = sr.fit(votes, model="directions")
for _ in range(5):
    for judge in posterior.judges().query("not suspect").index:
        pairs = posterior.next_pairs(5, top=5, judge=judge)
        posterior = posterior.update(ask(judge, pairs))
    unsure = posterior.prob_top(5).between(0.1, 0.9).sum()
    print(f"{posterior.data.total} votes: {unsure} essays in doubt")

print(f"\nSeparation: {posterior.separation:.2f}\n")
print(posterior.judges().round(2), end="\n\n")
found = posterior.prob_top(5).nlargest(7).to_frame()
print(found.assign(true_rank=quality.rank(ascending=False).astype(int)).round(2))
