"""Task tables and choices: beside girth and statsmodels, and at scale.

python benchmarks/tasks.py [swe-bench | electricity | repeats | large ...]
"""

import os
from pathlib import Path

import numpy as np
import pandas as pd
from _common import peak_gigabytes, run_apart, show, timed
from scipy.special import expit

import srbayes as sr

DATA = Path(os.environ.get("SRBAYES_DATA", "."))


def swe_bench():
    import girth

    table = pd.read_csv(DATA / "tasks/swebench_verified.csv")
    is_held = np.random.default_rng(0).random(len(table)) < 0.2
    seen, held = table[~is_held], table[is_held]

    def ours():
        return sr.fit(seen).predict_pass(held.agent, held.task)

    def theirs(estimate):
        """It takes only tasks that some passed and some failed. The rest get a smoothed rate."""
        grid = seen.pivot(index="task", columns="agent", values="passed")
        rates = (grid.sum(axis=1) + 0.5) / (grid.count(axis=1) + 1)
        chances = pd.DataFrame(dict.fromkeys(grid.columns, rates))
        mixed = grid[grid.nunique(axis=1) > 1]
        responses = mixed.fillna(girth.INVALID_RESPONSE).to_numpy(int)
        found = estimate(responses)
        sharpness = np.broadcast_to(found["Discrimination"], len(mixed))
        abilities = girth.ability_eap(responses, found["Difficulty"], sharpness)
        leads = abilities - found["Difficulty"][:, None]
        chances.loc[mixed.index] = expit(sharpness[:, None] * leads)
        return chances.stack()[list(zip(held.task, held.agent, strict=True))].to_numpy()

    methods = {"srbayes, cold": ours, "srbayes": ours}
    estimates = "rasch_mml", "onepl_mml", "rasch_jml", "onepl_jml", "twopl_jml", "twopl_mml"
    methods |= {f"girth's {x}": lambda x=x: theirs(getattr(girth, x)) for x in estimates}
    for name, method in methods.items():
        seconds, chances = timed(method)
        loss = -np.log(np.where(held.passed, chances, 1 - chances)).mean()
        show([{"method": name, "log-loss": loss, "seconds": seconds}])  # the last is slow


def electricity():
    from statsmodels.discrete.conditional_models import ConditionalLogit

    table = pd.read_csv(DATA / "choices/electricity.csv")
    names = list(table.columns[3:9])
    fit = sr.fit(sr.read(table, contest="case", chosen="chosen", covariates=names))
    theirs = ConditionalLogit(table.chosen, table[names], groups=table.case).fit(disp=0)
    ours = fit.effects(scale="logit").loc[names, ["estimate", "sd"]]
    show(ours.assign(statsmodels=theirs.params, se=theirs.bse).reset_index())


def repeats():
    """How often 90% intervals hold planted scores, by default and with independent attempts."""
    designs = [  # models, tasks, the attempts that a cell may have, the sd of the luck, and tables
        (2, 100, [8], 1.5, 60),
        (12, 60, [8], 1.5, 60),
        (12, 60, [2], 1.5, 60),
        (12, 60, [1, 1, 1, 5], 1.5, 60),
        (12, 60, [8], 0.0, 60),
        (40, 100, [3], 2.5, 6),
    ]
    for n_models, n_tasks, counts, luck, n_tables in designs:
        covered = {"default": [], "independent": []}
        for seed in range(n_tables):
            random, shape = np.random.default_rng(seed), (n_models, n_tasks)
            skills, attempts = random.normal(size=n_models), random.choice(counts, shape)
            logits = random.normal(skills[:, None] - random.normal(0, 1.5, n_tasks), luck)
            models, tasks = np.indices(shape)
            passes = random.binomial(attempts, expit(logits))
            columns = {"model": models, "task": tasks, "passed": passes, "count": attempts}
            table = pd.DataFrame({name: x.ravel() for name, x in columns.items()})
            for hits, priors in zip(covered.values(), ({}, {"luck_sd": 0}), strict=True):
                rows = sr.fit(table, priors=priors).summary()
                truth = (skills - skills.mean())[rows.index]
                hits += list((rows.score_low <= truth) & (truth <= rows.score_high))
        design = {"models": n_models, "tasks": n_tasks, "attempts": counts, "luck": luck}
        show([design | {name: np.mean(hits) for name, hits in covered.items()}])


def large(n_items=1000, n_tasks=10_000):
    random = np.random.default_rng(0)
    skills, hardness = random.normal(0, 1.3, (n_items, 1)), random.normal(0, 1.3, n_tasks)
    chances = expit(random.lognormal(0, 0.3, n_tasks) * (skills - hardness))
    grid = pd.DataFrame((random.random(chances.shape) < chances).astype(np.int8))
    grid = grid.rename(index="m{}".format, columns="t{}".format)
    del chances
    seconds, table = timed(lambda: sr.fit(grid).summary())
    agreement = np.corrcoef(table.score[grid.index], skills[:, 0])[0, 1]
    show([{"seconds, cold": seconds, "peak GB": peak_gigabytes(), "correlation": agreement}])


if __name__ == "__main__":
    cases = {"swe-bench": swe_bench, "electricity": electricity, "repeats": repeats, "large": large}
    run_apart(cases, __file__)
