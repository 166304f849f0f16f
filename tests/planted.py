"""Games and races with a known truth for every term, and a dense regression to check fits by."""

import numpy as np
import pandas as pd
from scipy.special import expit, log_expit

import srbayes as sr

KEEP = ["court", "height", "referee"]


def games_with(terms, n_items=9, n_games=400, seed=0):
    """A table of games, and the true logits of the scores and of each planted term's unknowns."""
    random = np.random.default_rng(seed)
    home = random.integers(0, n_items, n_games)
    away = (home + random.integers(1, n_items, n_games)) % n_items
    court, referee = random.integers(0, 4, n_games), random.integers(0, 12, n_games)
    height, clusters = random.normal(5, 2, n_games).round(1), np.arange(n_items) % 3
    sizes = {"groups": (n_items, 4), "slopes": n_items, "grounds": n_items, "offsets": 12}
    truth = {name: random.normal(0, 0.6, size) * (name in terms) for name, size in sizes.items()}
    truth["slopes"] /= 2
    truth["clusters"] = random.normal(0, 1, 3) * ("clusters" in terms)
    truth["scores"] = random.normal(0, 0.8, n_items) + truth["clusters"][clusters]

    def strength(item):
        by_height = truth["slopes"][item] * (height - height.mean())
        return truth["scores"][item] + truth["groups"][item, court] + by_height

    lead = strength(home) - strength(away) + 0.4 + truth["grounds"][home]
    won = random.logistic(size=n_games) < lead + truth["offsets"][referee]
    columns = {"home": home, "away": away, "result": won.astype(int)}
    return pd.DataFrame(columns | {"court": court, "height": height, "referee": referee}), truth


def term(name, n_items=9):
    makers = {
        "groups": lambda: sr.terms.Groups("court"),
        "slopes": lambda: sr.terms.Slopes("height"),
        "grounds": sr.terms.Grounds,
        "offsets": lambda: sr.terms.Offsets("referee"),
        "clusters": lambda: sr.terms.Clusters({item: item % 3 for item in range(n_items)}),
    }
    return makers[name]()


class Regression:
    """Every latent effect as a column of one dense matrix, in raw score, at a fit's estimates."""

    def __init__(self, games, fit, venue=(0.0, None), known=None):
        n_items, sds = fit.data.n_items, fit.spreads
        units, centre = np.eye(n_items), games["height"].mean()
        in_clusters = np.eye(3)[np.arange(n_items) % 3]

        def blocks(table):
            signs = units[table["home"]] - units[table["away"]]
            courts = np.eye(4)[table["court"]]
            every = {
                "items": signs,
                "groups": (signs[:, :, None] * courts[:, None]).reshape(len(table), -1),
                "slopes": signs * (table[["height"]].to_numpy() - centre),
                "grounds": units[table["home"]],
                "offsets": np.eye(12)[table["referee"]],
                "clusters": signs @ in_clusters,
            }
            return {name: every[name] for name in sds.index} | {"venue": np.ones((len(table), 1))}

        parts = blocks(games)
        self.design = lambda table: np.hstack(list(blocks(table).values()))
        self.owners = np.repeat(list(parts), [part.shape[1] for part in parts.values()])
        widths = sds.to_dict() | {"venue": venue[1] or fit.beta**-0.5}
        prior_sds = np.array([widths[name] for name in self.owners])
        prior_means = np.where(self.owners == "venue", venue[0], 0.0)
        if known is not None:
            prior_means[known.index] = (known["mean"] - known["mean"].mean()) / fit.slope
            prior_sds[known.index] = known["sd"] / fit.slope
        self._solve(
            self.design(games), 2 * games["result"].to_numpy() - 1, prior_means, prior_sds, fit
        )

        self.to_scores = np.zeros((n_items, len(self.owners)))
        self.to_scores[:, self.owners == "items"] = units
        if "clusters" in sds:
            self.to_scores[:, self.owners == "clusters"] = in_clusters
        self.to_scores -= self.to_scores.mean(axis=0)

    def _solve(self, x, y, means, sds, fit):
        self.mean = means
        for _ in range(30):
            gaps = x @ self.mean
            if fit.diagnostics["model"] == "springs":
                slopes, bends = fit.beta * (y - gaps), np.full(len(y), fit.beta)
                value = np.sum(np.log(fit.beta / (2 * np.pi)) - fit.beta * (y - gaps) ** 2) / 2
            else:
                slopes, bends = y * expit(-y * gaps), expit(gaps) * expit(-gaps)
                value = log_expit(y * gaps).sum()
            self.covariance = np.linalg.inv(x.T * bends @ x + np.diag(sds**-2))
            self.mean = self.mean + self.covariance @ (x.T @ slopes - (self.mean - means) / sds**2)
        volume = np.linalg.slogdet(self.covariance)[1] / 2 - np.log(sds).sum()
        self.log_evidence = value - np.sum(((self.mean - means) / sds) ** 2) / 2 + volume

    def moments(self, matrix):
        return matrix @ self.mean, np.sqrt(np.sum(matrix @ self.covariance * matrix, axis=1))

    def unknowns(self, name):
        return self.moments(np.eye(len(self.owners))[self.owners == name])


def races(n_items=30, sizes=(3, 5, 8), n_races=60, seed=0, sd=1.0):
    """A row for each entrant of Plackett–Luce races, and the true log worths."""
    random = np.random.default_rng(seed)
    truth, parts = random.normal(0, sd, n_items), []
    for race in range(n_races):
        field = random.choice(n_items, random.choice(sizes), replace=False)
        order = field[np.argsort(-truth[field] - random.gumbel(size=len(field)))]
        parts.append(np.column_stack([np.full(len(order), race), order, 1 + np.arange(len(order))]))
    return pd.DataFrame(np.vstack(parts), columns=["race", "driver", "place"]), truth


def covered(posterior, truth):
    """The share of the true ranks that lie within their intervals."""
    table = posterior.summary().sort_index()
    ranks = pd.Series(truth[table.index]).rank(ascending=False).to_numpy()
    return np.mean((table["rank_low"] <= ranks) & (ranks <= table["rank_high"]))


def grand_prix(n_races=60, seed=0):
    """Twelve drivers who change among six cars, with a grid position that matters."""
    random = np.random.default_rng(seed)
    drivers, cars = random.normal(0, 0.8, 12), random.normal(0, 1.5, 6)
    table = pd.DataFrame({"race": np.repeat(np.arange(n_races), 12)})
    table["date"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(14 * table["race"], "D")
    table["driver"] = np.tile(np.arange(12), n_races)
    table["car"] = np.concatenate([random.permutation(12) // 2 for _ in range(n_races)])
    table["grid"] = np.concatenate([random.permutation(12) + 1 for _ in range(n_races)])
    pace = drivers[table["driver"]] + cars[table["car"]] - 0.1 * table["grid"]
    table["place"] = (
        (pace + random.gumbel(size=len(table))).groupby(table["race"]).rank(ascending=False)
    )
    return table, drivers, cars


def read_prix(table):
    return sr.read(
        table, contest="race", item=["driver", "car"], place="place", covariates=["grid"]
    )
