"""`Posterior`, the labelled result of every model.

The class gathers its methods from a base class for each theme.
"""

import os
from collections.abc import Callable
from typing import Any, Self

from srbayes._errors import check_flag, check_integer
from srbayes.autodiff._jax_model import JaxModel
from srbayes.families.base._family import family_of
from srbayes.posterior import _arviz, _display, _storage
from srbayes.posterior._fitted import Fitted
from srbayes.posterior._overwriting import check_replaceable
from srbayes.posterior._playing import Playing
from srbayes.posterior._predicting import Predicting
from srbayes.posterior._ranking import Ranked
from srbayes.posterior._study import Study
from srbayes.posterior._tasks import Tasked
from srbayes.posterior._update import update
from srbayes.posterior._views import Views
from srbayes.utils._text import as_html, as_text

_SHOWN = 10  # rows in a repr


class Posterior(Fitted, Views, Ranked, Predicting, Playing, Study, Tasked):
    """What the data says about the scores. Made by `srbayes.fit`, `load` and `from_draws`.

    Higher is better, and rank 1 is the top. Scores are relative to their mean; with `alpha=0`,
    scores and ranks are relative to the item's own connected component. `at`, `within`, `role` and
    `among` give views, which are posteriors too.

    Where a method takes `level`, it is the probability that a central interval holds. `scale` is
    "raw"; "logit" (slope × score); "elo" (around 1000, with a tie as half a win); or, for a fit
    with margins, "margin" (the units of the margins).
    """

    def update(self, results: Any, *, held: str = "auto", **columns: Any) -> Self:
        """A new posterior with these results too, by one warm solve in place of a refit.

        Terms, hyperparameters, slope, tie rate and bins stay as they are. A view is kept, but moves
        to the new last date. NUTS and the Poisson model refit, with a warning.

        Parameters
        ----------
        results
            Anything `srbayes.read` takes, read as the first results were. New items and later
            dates are fine.
        held : str
            What to do with results that the fit may hold already. "auto" leaves out those that an
            id, a date or a long run of rows shows to be the same games, and lets a corrected result
            replace the old one, with a warning that counts them. Where that cannot be told, it
            raises an `InputError`. "add" adds every result. "skip" leaves out the doubtful overlap
            too, or where it finds none, every result that matches a held one. "replace" is like
            "skip", and also takes doubtful corrections. If nothing is new, the posterior stays as
            it is.
        **columns
            Options of `srbayes.read`, which override those of the first results.
        """
        return type(self)(*update(self._fit, self._view, results, held, columns))

    def to_arviz(self, *, log_likelihood: bool = False, posterior_predictive: bool = False) -> Any:
        """Labelled draws for ArviZ: `InferenceData` on 0.x, a `DataTree` on 1.x.

        They hold the scores, the fixed and random effects, and all of `parameters`. An exact or
        Laplace posterior gives independent draws, arranged as chains. The observed data is
        `comparisons`, each pair's wins less losses; or for contests each side's `places`.

        Parameters
        ----------
        log_likelihood : bool
            Add the model's own, for `arviz.loo` and `arviz.compare`. It has a point for each pair
            that met, or each contest; for the Poisson model, for each pair that could have met.
            It is `comparisons`, or for margins `leads`, or `exact_scores`. Its attribute
            `density_of` says of what, and only those that agree in it can be compared. A second
            one for the same games that does not agree gets a warning.
        posterior_predictive : bool
            Add the observed data as each draw would have it, for `arviz.plot_ppc`.
        """
        flags = {"log_likelihood": log_likelihood, "posterior_predictive": posterior_predictive}
        return _arviz.to_arviz(self._scores, *(check_flag(*flag) for flag in flags.items()))

    def to_numpyro(self) -> Callable[..., Any]:
        """This fit's model, with its terms and its priors, as a plain NumPyro function.

        The function returns the scores, and needs no arguments. It takes `scores=`, `offset=` and
        `observed=`, as `srbayes.models.directions` does. Its site `scores` has every term that
        counts in a score, at the last date; where there are several, the items' own part is
        `levels`. Hyperparameters are sampled, and judges keep their fitted reliabilities. See
        `srbayes.from_draws`.
        """
        return family_of(self._fit).as_function(self._fit)

    def to_jax(self) -> JaxModel:
        """This fit's model as pure JAX functions, to differentiate or to put in a larger model.

        They give the marginal likelihood, the scores of this view, their variances and each game's
        chance, at any hyperparameters, weights, offsets and prior means. See `srbayes.JaxModel`.
        """
        return JaxModel(self._fit, self._view)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one file, data included, that `srbayes.load` opens in this and later versions.

        It replaces an earlier fit or an empty file. Any other file is refused, and left as it is.
        """
        check_replaceable(path)
        _storage.write_fit(self._fit, self._view, path)

    def _headlines(self) -> list[str]:
        return _display.headlines(self._fit, self._view)

    def _parts(
        self, top: int | None, level: float, scale: str, anchor: Any = None
    ) -> tuple[list[str], dict[str, list[str]], int]:
        """Return the headlines, the ranking's columns as text, and the number of rows left out."""
        table = self.summary(level, scale=scale, anchor=anchor)
        shown = table.iloc[: top and check_integer("top", top, 1)]
        columns = _display.cells(self._fit, shown, level, scale)
        return self._headlines(), columns, len(table) - len(shown)

    def to_text(
        self,
        top: int | None = None,
        *,
        level: float = 0.9,
        scale: str = "raw",
        anchor: tuple[Any, float] | None = None,
    ) -> str:
        """The fitted values and the `top` of the ranking (by default all), ready to print.

        The other arguments are as in `summary`.
        """
        return as_text(*self._parts(top, level, scale, anchor))

    def __repr__(self) -> str:
        return self.to_text(_SHOWN)

    def _repr_html_(self) -> str:
        return as_html(*self._parts(_SHOWN, 0.9, "raw"))
