"""Each item's own response to a circumstance of the game: to a number, or to playing at home."""

import numpy as np
import pandas as pd

from srbayes._errors import InputError, counted, show
from srbayes.data._comparisons import Comparisons
from srbayes.terms._loadings import UNSEEN, Games, Loadings
from srbayes.terms._term import Constants, Independent, Scales, Setting, sd_scale


class Slopes(Independent):
    """The number is centred, so an item's overall score is its score in a typical game."""

    def __init__(self, name: str, setting: Setting, column: str) -> None:
        data, codes = setting.data, setting.games.columns[column]
        self.name, self.column, self.size = name, column, data.n_items
        if (codes == UNSEEN).any():
            blanks = counted(setting.weights[codes == UNSEEN].sum(), "comparison")
            raise InputError(
                f"Slopes needs a number in {show(column)}, which is blank for {blanks}."
            )
        self._by_level = data._numbers(column)
        values = self._by_level[codes]
        if np.ptp(values) == 0:
            raise InputError(
                f"The column {show(column)} is {values[0]:g} on every row, so it has no slope."
            )
        centre = float(np.average(values, weights=setting.weights))
        unit = float(np.average((values - centre) ** 2, weights=setting.weights) ** 0.5)
        self._constants = setting.constants.get(name, {"centre": centre, "unit": unit})
        self.scales = (sd_scale(name, self._constants["unit"]),)

    def scores(self, items: np.ndarray, games: Games, at: Scales) -> Loadings:
        centre = self._constants["centre"]
        if self.column in games.numbers:
            values = games.numbers[self.column]
        elif self.column in games.columns:
            values = np.append(self._by_level, centre)[games.columns[self.column]]
        else:
            return Loadings()
        return self.look_up(items, np.nan_to_num(values - centre), at)  # a blank is typical

    def index(self, data: Comparisons) -> pd.Index:
        return data.labels.rename("item")

    def constants(self) -> Constants:
        return self._constants


class Grounds(Independent):
    """How far each item's home advantage is from the common one."""

    def __init__(self, name: str, setting: Setting) -> None:
        self.name, self.size, self.scales = name, setting.data.n_items, (sd_scale(name),)

    def gaps(self, games: Games, at: Scales) -> Loadings:
        if games.second is None:
            return self.look_up(games.first, 1.0 * (games.venues > 0), at)
        hosts = np.where(games.venues < 0, games.second, games.first)
        return self.look_up(hosts, games.venues, at)

    def index(self, data: Comparisons) -> pd.Index:
        return data.labels.rename("item")
