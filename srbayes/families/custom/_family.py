"""`srbayes.Family`: a likelihood that its user writes, as a NumPyro distribution of the gap η.

    y | η ~ function(η, **parameters)

The parameters are estimated with the hyperparameters, and derivatives come from autodiff.
"""

import copy
import inspect
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Self

import jax
import numpy as np

from srbayes._errors import InputError, check_choice, show
from srbayes.data._comparisons import Comparisons
from srbayes.data._events import BLANK
from srbayes.families.base._density import Density, WinDensity
from srbayes.families.base._family import BaseFamily
from srbayes.families.custom import _probe
from srbayes.families.custom._conditional import ConditionalFamily
from srbayes.families.custom._function import (
    OUTCOMES,
    LogDensity,
    as_outcomes,
    log_chances,
    possible_outcomes,
)
from srbayes.inference.engine._likelihood import Likelihood
from srbayes.inference.engine._newton import Mode
from srbayes.inference.model._fit import Fit
from srbayes.inference.model._link import LinkSlopes
from srbayes.inference.model._model import Model
from srbayes.inference.model._parameters import Parameters
from srbayes.inference.model._priors import describe, is_distribution, pack_prior, unpack_prior
from srbayes.linalg._network import Network
from srbayes.predictive._conditions import Condition
from srbayes.predictive._outcome_table import GRID, Outcomes, logits_of
from srbayes.predictive._tabulated import TabulatedPredictive
from srbayes.terms._naming import reserved_names
from srbayes.terms._term import Details
from srbayes.utils._runtime import call64, compiled

_NEARLY_EVEN = 0.2  # the log-odds at which a slope is measured
_ANY_GAP = np.geomspace(1e-8, 1e8, len(GRID))
_UNIT = 4.0  # of the priors in a parameter's formula: as for ties, since its scale is often a log
_TRIED = 3.0  # units of gap, within which the function must work


class Family(BaseFamily):
    """A likelihood of your own, for `srbayes.fit(data, model=family)`.

    It works with every term, for pairs and for games of two teams, with or without sampling.
    Raw scores are in the units of your `gap`, and the default priors adapt to them.

    Parameters
    ----------
    function
        Takes the `gap` of each game, which is the first side's strength less the second's, and each
        parameter by name. Returns a NumPyro distribution of the first side's outcome. It must be
        written in `jax.numpy`, be smooth in the gap, and treat the two sides alike.
    outcome : "win", "margin", "grade" or "scores"
        A win is 1 and a loss 0, and a tie counts as half of each; or with three categories, a loss
        is 0, a tie 1 and a win 2. A margin is signed, in the data's units.
        A grade is a whole margin on a short scale: a categorical distribution numbers those
        from 0, the first side's worst. For scores the function takes `first, second` in place of
        `gap`: each side's strength, measured from the mean of the two. It returns the distribution
        of the first's score, or of both along a last axis.
    params : dict
        Each parameter's prior, as a NumPyro distribution; or a number, which fixes it. One that
        is a single number with a prior may have a formula, as in `(1 | item); noise ~ is_cup`.
    columns : list of str
        Columns of numbers that both sides of a game share, such as `best_of`. The function takes
        each by name, in the shape of `gap`. For pairs only.
    name : str
        For reprs and pages. By default the function's.

    Raises
    ------
    InputError
        Here or in `fit`, for a function that is wrong. The message says how.

    Examples
    --------
    >>> import jax, numpyro.distributions as dist, srbayes as sr
    >>> def lucky(gap, luck):  # some games are settled by a coin
    ...     return dist.Bernoulli(luck / 2 + (1 - luck) * jax.nn.sigmoid(gap))
    >>> sr.Family(lucky, params={"luck": dist.Beta(1, 3)})
    Family(lucky, outcome='win', luck ~ Beta(1, 3))
    """

    def __init__(
        self,
        function: Callable[..., Any],
        outcome: str = "win",
        params: Mapping[str, Any] | None = None,
        *,
        columns: Sequence[str] = (),
        name: str | None = None,
    ) -> None:
        if not callable(function):
            raise InputError(
                f"A family needs a function that returns a distribution; got {show(function)}."
            )
        check_choice("outcome", outcome, OUTCOMES)
        self.name = str(name or getattr(function, "__name__", "family")).strip("<>")
        self.parameters = Parameters({} if params is None else params)
        self._outcome, self._given = outcome, dict[str, Any]()
        columns = _checked_columns(columns, self.parameters.names)
        self._density = LogDensity(function, outcome, self.parameters, columns)
        self.reads = Details(columns=columns, margins=outcome != "win", totals=outcome == "scores")

        for site in reserved_names().intersection(self.parameters.names):
            raise InputError(f"The name {show(site)} is taken. Give that parameter another.")
        predictors = ["first", "second"] if outcome == "scores" else ["gap"]
        named = [*self.parameters.names, *columns]
        try:
            inspect.signature(function).bind(*predictors, **dict.fromkeys(named))
        except TypeError as error:
            arguments = ", ".join([*predictors, *map(str, named)])
            _probe.refuse(
                self._density,
                f"must take ({arguments}), with a prior in params= for each parameter, and each "
                f"column of the game in columns=: {error}.",
            )

    def __repr__(self) -> str:
        priors = self.parameters.priors.items()
        parts = [f"{name} {'~' if is_distribution(x) else '='} {describe(x)}" for name, x in priors]
        parts += [f"columns={list(self._density.columns)}"] * bool(self._density.columns)
        return f"Family({', '.join([self.name, f'outcome={self._outcome!r}', *parts])})"

    @property
    def title(self) -> str:
        return f"the family {show(self.name)}"

    def _outcomes(self, data: Comparisons, details: Details) -> tuple[np.ndarray, ...]:
        """Return the outcome of each row of pairs, or game between teams; then any columns."""
        kind, contests = self._density.outcome, data.contests
        if self.reads.margins and not (data.has_totals if kind == "scores" else data.has_margins):
            raise InputError(
                f"outcome={kind!r} needs scores, and this data has none. Read it with first_score= "
                "and second_score=."
            )
        columns: list[np.ndarray] = []
        if contests is None:
            events = details.events(data)
            columns = [_numbers(data, x, events.columns[x]) for x in self.reads.columns]
            margins, totals = events.rows.lengths, events.totals
        elif (contests.field_sizes > 2).any():
            _probe.refuse(
                self._density,
                "is for games of two sides, and the data holds races or rankings. Use "
                "'springs' or 'directions'.",
            )
        else:
            scores = -1.0 * contests.places if contests.scores is None else contests.scores
            margins, totals = scores[::2] - scores[1::2], scores[::2] + scores[1::2]
        margins = margins if self.reads.margins else np.sign(margins)
        return *as_outcomes(kind, margins, totals), *columns

    def _tabulated(
        self, seen: tuple[np.ndarray, ...], free: Any, gaps: np.ndarray, condition: Condition
    ) -> tuple[Outcomes, np.ndarray]:
        """Return the possible outcomes, and their log chances with a row for each gap.

        A column that the `condition` does not give has its median.
        """
        density, (own, columns) = self._density, self._density.split(seen)
        outcomes = possible_outcomes(density.outcome, self._n_grades, own)
        free = self.parameters.in_condition(free, condition)
        values = tuple(
            condition[name] if name in condition else np.quantile(x, 0.5, method="lower")
            for name, x in zip(self.reads.columns, columns, strict=True)
        )
        return outcomes, log_chances(density, outcomes, gaps, free, values)

    def _find_columns(self, data: Comparisons) -> None:
        """Take the data's spelling of each column, or raise if it lacks one."""
        if self.reads.columns and data.contests is not None:
            _probe.refuse(self._density, "reads columns, and so is for pairs, and not for teams.")
        found = tuple(data.records.column(name).name for name in self._density.columns)
        self.reads = self.reads._replace(columns=found)

    @property
    def predictor_units(self) -> Mapping[str, float]:  # type: ignore[override]
        return {name: _UNIT for name, x in self.parameters.learnt.items() if not x.shape()}

    @property
    def shifted_by(self) -> Collection[str]:  # type: ignore[override]
        return self.predictor_units

    def conditional(self, fit: Fit, parameter: str) -> ConditionalFamily:
        return ConditionalFamily(fit, parameter)

    def _slope(self, seen: tuple[np.ndarray, ...], free: Any) -> float:
        """Return the log-odds of a win for each unit of gap, among sides that are nearly even."""
        logits = logits_of(*self._tabulated(seen, free, _ANY_GAP, {}))
        if not (logits > _NEARLY_EVEN).any():
            _probe.refuse(
                self._density, "must make the first side likelier to win as the gap grows."
            )
        at = np.argmax(logits > _NEARLY_EVEN)
        return float(logits[at] / _ANY_GAP[at])

    def _with_priors(self, given: dict[str, Any]) -> Self:
        """Return a copy whose parameters have the `given` priors, after checking its form."""
        family = copy.copy(self)
        if given:
            family.parameters, family._given = Parameters(self.parameters.priors | given), given
            family._density = replace(self._density, parameters=family.parameters)
        family._n_grades = _probe.check_form(family._density)
        if self._outcome == "win" and family._n_grades == 3:  # the grades −1, 0 and 1
            family._density = replace(family._density, outcome="grade")
        return family

    _n_grades, _is_concave = 0, True

    def on(self, data: Comparisons, priors: dict[str, Any]) -> tuple[Self, dict[str, Any]]:
        """Try the function, guess its parameters, and find the unit of its gap.

        β is set so that the default priors mean in log-odds what they mean for directions.
        """
        names = self.parameters.names
        family = self._with_priors({name: x for name, x in priors.items() if name in names})
        family._find_columns(data)
        density, seen = family._density, family._outcomes(data, family.reads)
        some, free = _some_of(density, seen), np.zeros(len(family.parameters.coordinates))
        _probe.check_values(density, np.full(_probe.SIZE, 1e-9), some, free)

        free = _best_with_no_gaps(density, some, free)
        family.start = dict(zip(family.parameters.coordinates, free.tolist(), strict=True))
        family.beta = (family._slope(seen, free) / 2) ** 2
        gaps = family.unit * np.random.default_rng(0).uniform(-_TRIED, _TRIED, _probe.SIZE)
        for values in (free, free + np.random.default_rng(1).uniform(0.2, 0.5, len(free))):
            _probe.check_values(density, gaps, some, values)
            _probe.check_symmetry(density, gaps / _TRIED, some, values)
            family._is_concave &= _probe.is_concave(density, gaps, some, values)
        return family, {name: x for name, x in priors.items() if name not in names}

    def likelihood(self, model: Model, network: Network | None) -> Likelihood:
        send, observed = model.sender(network), model.observed
        seen, free = self._outcomes(model.data, model.details), tuple(self.start.values())
        some = _some_of(self._density, seen)
        if network is not None:  # new results may have left the support
            _probe.check_values(self._density, np.full(_probe.SIZE, 1e-9), some, free)
        is_first = model.first_sides(network)
        if is_first is None and self._density.outcome == "win" and not model.data.ties:
            seen = (np.broadcast_to(1.0, observed.n_rows), *seen[1:])

        outcomes = tuple(send(observed.to_rows(values), brief=True) for values in seen)
        weights, judged = model.weights_and_reliabilities(network)
        usual = tuple(x[0] for x in some)
        kind = WinDensity if self._density.outcome == "win" else Density
        rows = weights, outcomes, usual, judged, is_first
        return kind(*rows, self.beta, free, self._density, self._is_concave)

    def is_variational(self, model: Model) -> bool:
        """A density that is not log-concave has no use for Laplace's method."""
        return super().is_variational(model) or not self._is_concave

    def fit_link(self, fit: Fit, near: Mode, slope_factor: float) -> Fit:
        """Return the fit with a slope for the logit and Elo scales. Forecasts do not use it."""
        seen, free = self._outcomes(fit.data, self.reads), fit.model.parameters(fit.hyperparameters)
        return fit.with_slopes(LinkSlopes.alike(self._slope(seen, free)))

    def predictive(self, fit: Fit) -> TabulatedPredictive:
        seen, free = self._outcomes(fit.data, self.reads), fit.model.parameters(fit.hyperparameters)
        return TabulatedPredictive(fit, partial(self._tabulated, seen, free))

    def density_of(self, fit: Fit) -> str:
        splits_ties = self._density.outcome == "win" and fit.data.ties
        return "wins, with a tie as half of one" if splits_ties else super().density_of(fit)

    def outcome_distribution(
        self, model: Model, gaps: Any, own: Any, parameters: Any, beta: Any
    ) -> Any:
        """Return the distribution of one game's outcome for each row."""
        judged = 1.0 if model.reliabilities is None else model.reliabilities
        columns = self._density.split(self._outcomes(model.data, model.details))[1]
        return self._density.distribution(judged * gaps, parameters, columns, model.shifts)

    # A saved file holds no code, so it holds enough to recognise the function on loading.

    def _signature(self, data: Comparisons) -> list[float]:
        """Return the log density of a few fixed games, as a fingerprint of the function."""
        some = _some_of(self._density, self._outcomes(data, self.reads))
        gaps = self.unit * np.linspace(-1, 1, _probe.SIZE)
        return _probe.tried(self._density, gaps, some, self.start.values())[0][::50].tolist()

    def saved(self, fit: Fit) -> Any:
        header: dict[str, Any] = {
            "name": self.name,
            "outcome": self._outcome,
            "beta": self.beta,
        }
        header |= {"is_concave": self._is_concave, "columns": self.reads.columns}
        header |= {"start": dict(self.start), "signature": self._signature(fit.data)}
        header["priors"] = {site: pack_prior(site, prior) for site, prior in self._given.items()}
        return header

    def draws_to_save(self, fit: Fit) -> Mapping[str, np.ndarray]:
        return self.parameter_draws(fit)

    def restored(self, header: Mapping[str, Any], data: Comparisons) -> Self:
        """Return the family as it was saved in `header`, or raise if its function differs."""
        family = self._with_priors({site: unpack_prior(x) for site, x in header["priors"].items()})
        family.beta, family.start = header["beta"], header["start"]
        family._is_concave = header["is_concave"]
        family._find_columns(data)
        is_alike = self._outcome == header["outcome"]
        is_alike &= family.parameters.coordinates == list(header["start"])
        if not (is_alike and np.allclose(family._signature(data), header["signature"], 1e-6, 1e-6)):
            raise InputError(
                f"This fit was made with a family {show(header['name'])} whose outcome, parameters "
                f"or function differ from those of {self!r}."
            )
        return family


def _checked_columns(columns: Any, parameters: Sequence[str]) -> tuple[str, ...]:
    columns = [columns] if isinstance(columns, str) else columns
    if not isinstance(columns, list | tuple) or not all(isinstance(x, str) for x in columns):
        raise InputError(
            f"columns must be a list of names, as in ['best_of']; got {show(columns)}."
        )
    for name in set(columns).intersection(parameters):
        raise InputError(f"{show(name)} is both a column and a parameter. Rename one.")
    return tuple(dict.fromkeys(columns))


def _numbers(data: Comparisons, column: str, codes: np.ndarray) -> np.ndarray:
    if (codes == BLANK).any():
        raise InputError(f"The family reads the column {show(column)}, which has blank cells.")
    return data.numbers(column)[codes]


def _some_of(density: LogDensity, seen: tuple[np.ndarray, ...]) -> tuple[np.ndarray, ...]:
    """Return a trial's sample of the outcomes, at even quantiles.

    It includes the extremes, and a fractional outcome if there is one.
    """
    if density.outcome == "win" and not density.columns:
        return (np.ones(_probe.SIZE),)
    if density.outcome == "win":
        seen = (np.ones(len(seen[0])), *seen[1:])
    order = np.lexsort(seen)
    chosen = order[np.linspace(0, len(order) - 1, _probe.SIZE).astype(int)]
    odd = [np.argmax(x % 1) for x in seen] + [np.argmin(seen[0]), np.argmax(seen[0])]
    chosen[1 : 1 + len(odd)] = odd
    return tuple(values[chosen] for values in seen)


@partial(compiled, static_argnames="density")
def _misfit(free: Any, outcomes: tuple[Any, ...], density: LogDensity) -> Any:
    """Return the parameters' negative log posterior at gaps of 0, and its gradient."""

    def loss(free: Any) -> Any:
        values = density(jax.numpy.zeros(_probe.SIZE), outcomes, tuple(free))
        misfit = -values.sum() * (density.outcome != "win")
        return misfit - density.parameters.traced_log_prior(free)

    return jax.value_and_grad(loss)(free)


def _best_with_no_gaps(
    density: LogDensity, outcomes: tuple[np.ndarray, ...], free: np.ndarray
) -> np.ndarray:
    """Return the parameters' mode if all sides were even, as a start in the data's units."""
    if not len(free):
        return free
    from scipy import optimize

    with np.errstate(all="ignore"):
        optimum = optimize.minimize(
            lambda x: call64(_misfit, x, outcomes, density=density), free, jac=True
        )
    return optimum.x if np.isfinite(optimum.fun) else free
