"""Springs with every term, as a plain Gaussian process over the games. It shares no algebra with
the engine: there are no deviations, no precision matrices and no solver but `numpy.linalg`.
"""

import numpy as np
import pandas as pd


def season(n_items=6, n_games=150, seed=0):
    """Games with a day, a court, a covariate and a venue, between skills that depend on all."""
    random = np.random.default_rng(seed)
    first = random.integers(0, n_items, n_games)
    second = (first + random.integers(1, n_items, n_games)) % n_items
    day, court = 3 * random.integers(0, 12, n_games), random.integers(0, 3, n_games)
    rest, venue = random.integers(-3, 4, n_games), random.integers(-1, 2, n_games)
    level, trend = random.normal(0, 1, (2, n_items))
    by_court, by_pair = random.normal(0, 1, (n_items, 3)), random.normal(0, 1, (n_items, n_items))

    def skill(item, other):
        return (
            level[item]
            + trend[item] * (day - 16) / 8
            + by_court[item, court]
            + by_pair[item, other]
        )

    lead = skill(first, second) - skill(second, first) + 0.4 * rest + 0.5 * venue
    result = np.digitize(lead + random.logistic(size=n_games), [-0.4, 0.4]) / 2
    columns = {"first": first, "second": second, "result": result, "venue": venue}
    return pd.DataFrame(columns | {"day": day, "court": court, "rest": rest})


class Process:
    """`sds` maps terms to their prior sds, in units of a game's noise."""

    def __init__(self, games, sds, memory=None, traits=None):
        self.games, self.sds, self.memory = games, sds, memory
        self.n_items = 1 + games[["first", "second"]].max(axis=None)
        units = np.eye(self.n_items)
        self.signs = units[games["first"]] - units[games["second"]]
        self.lengths = 2 * games["result"].to_numpy() - 1

        self.levels = np.eye(self.n_items) * sds["items"] ** 2
        if "matched" in sds:
            degrees = np.abs(self.signs).sum(axis=0)
            shares = (degrees[games["first"]] * degrees[games["second"]]) ** -0.5
            laplacian = self.signs.T * (shares * self.n_items / 2 / shares.sum()) @ self.signs
            self.levels = np.linalg.inv(
                np.linalg.inv(self.levels) + laplacian / sds["matched"] ** 2
            )

        # Each effect: its column for the games, its prior sd, and its part in the items' scores.
        none = np.zeros(self.n_items)
        self.effects = {"venue": (games["venue"].to_numpy(), 1.0, lambda _: none)}
        if "rest" in games:
            typical = np.sqrt(np.mean(games["rest"] ** 2))
            self.effects["rest"] = games["rest"].to_numpy(), 2 / typical, lambda _: none
        if traits is not None:
            self.effects["size"] = (
                self.signs @ traits,
                sds["traits"] / traits.std(),
                lambda _: traits - traits.mean(),
            )
        if "drift" in sds:
            by_day = {day: self.newness(day, afterwards=False) for day in set(games["day"])}
            newness = [by_day[day] for day in games["day"]]
            self.effects["newcomer"] = (
                np.sum(self.signs * newness, axis=1),
                1.0,
                self.relative_newness,
            )

        self.kernel = self.signs @ self.levels @ self.signs.T + np.eye(len(games))
        context = games.get("day"), games.get("court")
        self.kernel += self.signs @ self.signs.T * self.shared(context, context)
        if "pairs" in sds:
            overlap = self.signs @ self.signs.T
            self.kernel += sds["pairs"] ** 2 * np.trunc(overlap / 2)
        for column, sd, _ in self.effects.values():
            self.kernel += sd**2 * np.outer(column, column)
        self.misfit = self.lengths @ np.linalg.solve(self.kernel, self.lengths)
        self.beta = (len(games) + 4) / (self.misfit + 4)

    def newness(self, day, afterwards):
        """Over the usual number of games on each item's last day: from the first to the last."""
        newness, every_day = np.ones(self.n_items), self.games["day"].to_numpy()
        for item, played in enumerate(self.signs.T != 0):
            days = every_day[played & (every_day <= day)]
            if len(days):
                that_day = np.abs(self.signs[every_day == days.max()]).sum(axis=0)
                span = that_day[that_day > 0].mean() - 1
                first = np.sum(days < days.max()) + afterwards * max(that_day[item] - span, 1)
                newness[item] = 1 / np.sqrt(1 + first + np.array([0, span])).mean()
        return newness

    def relative_newness(self, day):
        newness = self.newness(day, afterwards=True)
        return newness - newness[newness < 1].mean()

    def shared(self, ours, theirs):
        """The covariance of one item's deviations in two lists of (days, courts)."""
        total = 0.0
        if "drift" in self.sds:
            apart = np.abs(np.subtract.outer(np.asarray(ours[0]), np.asarray(theirs[0])))
            total += self.sds["drift"] ** 2 * np.exp(-apart / self.memory)
        if "groups" in self.sds and ours[1] is not None and theirs[1] is not None:
            total += self.sds["groups"] ** 2 * np.equal.outer(
                np.asarray(ours[1]), np.asarray(theirs[1])
            )
        return total

    def log_evidence(self):
        fit = (len(self.games) + 4) * np.log(self.misfit + 4)
        return -(fit + np.linalg.slogdet(self.kernel)[1]) / 2

    def condition(self, prior, with_games):
        weights = np.linalg.solve(self.kernel, with_games.T).T
        return weights @ self.lengths, (prior - weights @ with_games.T) / self.beta

    def effect(self, name):
        column, sd, _ = self.effects[name]
        mean, variance = self.condition(np.array([[sd**2]]), sd**2 * column[None])
        return mean[0], np.sqrt(variance[0, 0])

    def scores(self, days=(None,), court=None):
        """The mean and covariance of all items' scores on each day in turn, centred."""
        n_items, games = self.n_items, self.games
        center = np.eye(n_items) - 1 / n_items
        context = days, None if court is None else [court] * len(days)
        among = np.zeros((len(days),) * 2) + self.shared(context, context)
        across = np.zeros((len(days), len(games))) + self.shared(
            context, (games.get("day"), games.get("court"))
        )
        prior = np.kron(np.ones_like(among), center @ self.levels @ center) + np.kron(among, center)
        with_games = np.vstack(
            [center @ (self.levels @ self.signs.T + self.signs.T * x) for x in across]
        )
        for column, sd, part in self.effects.values():
            design = np.concatenate([part(day) for day in days])
            prior += sd**2 * np.outer(design, design)
            with_games += sd**2 * np.outer(design, column)
        return self.condition(prior, with_games)
