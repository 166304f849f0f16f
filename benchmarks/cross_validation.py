"""How long `compare` takes on computer_science, compilation included, beside choix's BTL."""

import choix
from _common import real, show, start, timed

import srbayes as sr


def with_choix(train):
    return choix.ilsr_pairwise_dense(train.adjacency().toarray(), alpha=1e-3, max_iter=1000)


start("cross-validation")
data, rows = real("computer_science"), []
for name, options, target in (
    ("12 methods, 5 folds", {}, 24),
    ("paper and BTL, 50 x 5 folds", {"methods": ["paper", "bradley_terry"], "repeats": 50}, 1),
):
    ours, _ = timed(lambda options=options: sr.compare(data, **options))
    theirs, _ = timed(
        lambda options=options: sr.compare(data, **options | {"methods": [with_choix]})
    )
    rows.append(
        {"run": name, "seconds": ours, "times choix alone": ours / theirs, "at most": target}
    )
show(rows)
