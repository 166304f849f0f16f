"""Task tables and choices: beside girth and statsmodels, and at scale.

python benchmarks/tasks.py [swe-bench | electricity | large ...]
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
    methods |= {
        f"girth's {x.__name__}": lambda x=x: theirs(x) for x in (girth.onepl_mml, girth.twopl_mml)
    }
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
    run_apart({"swe-bench": swe_bench, "electricity": electricity, "large": large}, __file__)
