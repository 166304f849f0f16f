"""Write verdicts.csv and tasks.csv: generated grades and passes for invented language models."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

random, folder = np.random.default_rng(0), Path(__file__).parent
trees = ["alder", "birch", "cedar", "elm", "hazel", "larch", "maple", "oak", "rowan", "yew"]

skills, rows = np.linspace(1.5, -1.5, len(trees)), []
for prompt in range(40):
    worth = skills + random.normal(0, 0.6, len(trees))
    for _ in range(20):
        a, b = random.choice(len(trees), 2, replace=False)
        level = np.searchsorted([-2, -0.5, 0.5, 2], worth[a] - worth[b] + random.logistic())
        rows.append((prompt, trees[a], trees[b], ["B>>A", "B>A", "A=B", "A>B", "A>>B"][level]))
verdicts = pd.DataFrame(rows, columns=["prompt", "model_a", "model_b", "verdict"])
verdicts.to_csv(folder / "verdicts.csv", index=False)

models = [f"{tree}-{size}b" for tree in trees for size in (1, 3, 8, 30, 70, 200)]
skills = np.add.outer(skills, np.linspace(-1.5, 1.5, 6)).reshape(-1, 1)
hardness, sharpness = random.normal(0, 1.2, 60), random.lognormal(0, 0.3, 60)
passed = random.random((len(models), 60)) < expit(sharpness * (skills - hardness))
passed[:, 7] = ~passed[:, 7]  # a wrong answer key
grid = pd.DataFrame(1 * passed, pd.Index(models, name="model"), [f"task {n}" for n in range(60)])
grid.to_csv(folder / "tasks.csv")
