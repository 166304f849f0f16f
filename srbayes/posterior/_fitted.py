"""What was estimated: the scores, the effects, the hyperparameters and the marginal likelihood."""

import math
from typing import Any

import numpy as np
import pandas as pd

from srbayes._errors import InputError, check_choice, check_level
from srbayes.families.base._family import family_of
from srbayes.inference.laplace._empirical_bayes import marginal_likelihood_at
from srbayes.inference.laplace._mode import start_from
from srbayes.inference.model._fit import Fit, per_fit
from srbayes.inference.posteriors._gaussian import GaussianPosterior
from srbayes.inference.predictors._fits import predictor_fits
from srbayes.inference.predictors._summaries import predictors_evidence, with_uncertain_sds
from srbayes.posterior._base import Viewed
from srbayes.posterior._scale import Scale
from srbayes.specification._formula import formula_of
from srbayes.terms._drift import Drift
from srbayes.terms._items import ITEMS
from srbayes.terms._names import VENUE
from srbayes.terms._other_outcomes import EVIDENCE
from srbayes.terms._term import RandomEffect, Term
from srbayes.utils._threads import one_blas_thread

_COLUMNS = ("estimate", "sd", "low", "high")


def effect_table(fit: Fit, level: float) -> pd.DataFrame:
    """Return the estimate, sd and central interval of each fixed effect, in units of raw score.

    The likelihood's own effect, such as the log of the tie rate, is no part of a gap and is left
    out.
    """
    model, summary = fit.model, fit.posterior.effect_summary(level)
    names = pd.Index([effect.name for effect in model.fixed_effects], name="effect", dtype=object)
    table = pd.DataFrame(dict(zip(_COLUMNS, summary, strict=True)), names)
    # Other outcomes have an edge for the host of their own, so they say nothing of the results'.
    regression = model.constants().get(EVIDENCE)
    least = regression.venue_sd if regression else 0
    if least and 0 < (sd := table.loc[VENUE, "sd"]) < least:
        estimate = table.loc[VENUE, "estimate"]
        table.loc[VENUE, ["low", "high"]] = (
            estimate + (table.loc[VENUE, ["low", "high"]] - estimate) * least / sd
        )
        table.loc[VENUE, "sd"] = least
    return table[np.arange(len(table)) != model.own_effect_index]


def _term_called(fit: Fit, name: str) -> Term:
    """Return the term with this name, this piece of the formula, or this one grouping column."""
    terms = [term for term in fit.model.terms if term.piece or term.size]
    by_column = {term.groupings[0]: term for term in reversed(terms) if len(term.groupings) == 1}
    by_name = {term.name: term for term in terms}
    known = by_column | {term.piece.replace(" ", ""): term for term in terms} | by_name
    term = known.get(str(name)) or known.get(str(name).replace(" ", ""))
    if term is None:
        check_choice("term", name, [x.name for x in terms if x.size or x.fixed_effects])
    if term is None or not (term.size or term.fixed_effects):
        raise InputError(f"The term {name!r} has no unknowns of its own to show.")
    return term


def spreads(fit: Fit) -> dict[str, float]:
    """Return the prior sd of each random effect, in units of raw score.

    With α = 0 the items have no prior, and so no sd.
    """
    roles, sds = fit.data.role_names, {}
    if fit.alpha > 0 and fit.model.has_levels:
        sds[ITEMS if len(roles) == 1 else roles[0]] = fit.alpha**-0.5
    for term in fit.model.terms:
        sds |= term.spreads(fit.hyperparameters)
    sds = {name: sd / math.sqrt(fit.beta) for name, sd in sds.items()}
    for predictor in fit.predictors.values():
        sds |= predictor.spreads()
    return sds


def formula(fit: Fit) -> str:
    """Return the formula of the terms that the fit ended with."""
    model = fit.model
    gap = formula_of(model.terms, None if model.reliabilities is None else fit.data.judge_column)
    return "; ".join([gap, *(f"{name} ~ {x.formula}" for name, x in fit.predictors.items())])


def _term_table(fit: Fit, term: Term, level: float) -> pd.DataFrame:
    """Return the estimate, sd and interval of a term's random effects, or of its fixed ones."""
    if not term.size:
        return effect_table(fit, level).loc[[effect.name for effect in term.fixed_effects]]
    summary = fit.posterior.summary(fit.model.random_effects_of(term.name), level)
    return pd.DataFrame(dict(zip(_COLUMNS, summary, strict=True)), term.index(fit.data))


def predictor_effects(fit: Fit, level: float) -> list[pd.DataFrame]:
    """Return a table of the fixed effects in each parameter's formula, as in `ties ~ strength`."""
    if not family_of(fit).can_predict:
        return []
    tables = []
    for name, predictor in fit.predictors.items():
        if any(not isinstance(term, RandomEffect | Drift) for term in predictor.terms):
            table = effect_table(predictor_fits(fit)[name], level)
            table = table.drop(f"{name}_intercept", errors="ignore")
            tables.append(table.rename(f"{name} ~ {{}}".format))
    return tables


def _predictor_term(fit: Fit, term: str, level: float) -> pd.DataFrame | None:
    """Return the effects of a term in a parameter's formula, or None if it names no such term."""
    name, tilde, piece = (x.strip() for x in term.partition("~"))
    if not tilde:
        owners = [x for x, one in fit.predictors.items() if term in (t.name for t in one.terms)]
        if not owners:
            return None
        name, piece = owners[0], term
    if not fit.predictors:
        raise InputError(f"No parameter of this fit has a formula, so it has no {term!r}.")
    check_choice("parameter", name, list(fit.predictors))
    subfit = predictor_fits(fit)[name]
    chosen = _term_called(subfit, piece)
    if chosen.size:
        return _term_table(with_uncertain_sds(subfit), chosen, level)
    return _term_table(subfit, chosen, level).rename(f"{name} ~ {{}}".format)


def parameter_table(fit: Fit, level: float) -> pd.DataFrame:
    """Return the estimate, sd and interval of each hyperparameter and parameter of the family."""
    rows, tails = {}, [(1 - level) / 2, (1 + level) / 2]
    for site, values in family_of(fit).parameter_draws(fit).items():
        for index in np.ndindex(values.shape[1:]):
            estimate, *draws = values[(slice(None), *index)]
            name = f"{site}[{', '.join(map(str, index))}]" if index else site
            rows[name] = estimate, np.std(draws), *np.quantile(draws, tails)
    table = pd.DataFrame(list(rows.values()), pd.Index(rows, dtype=object), _COLUMNS, float)
    return table.rename_axis("site")


@per_fit
def _log_marginal_likelihood(fit: Fit) -> float:
    """Return log p(y | φ) at the fitted hyperparameters φ."""
    assert isinstance(fit.posterior, GaussianPosterior)
    at, start = fit.hyperparameters, start_from(fit.model, fit.posterior)
    of_gaps = marginal_likelihood_at(fit.model, at, held=at, start=start).log_marginal
    return of_gaps + predictors_evidence(fit)


class Fitted(Viewed):
    """The methods of `Posterior` that report estimates."""

    @property
    def scores(self) -> pd.Series:
        """Posterior means by label (with `method="laplace"`, the modes)."""
        return pd.Series(self._scores.mean, self._shown, name="score", copy=True)

    @property
    def alpha(self) -> float:
        """The shrinkage: the prior sd of a score is 1/√(αβ)."""
        return self._fit.alpha

    @property
    def beta(self) -> float:
        """The inverse temperature."""
        return self._fit.beta

    @property
    def slope(self) -> float:
        """The log-odds of winning per unit of score."""
        return self._fit.slope

    @property
    def home_advantage(self) -> float | None:
        """What playing at home adds to a raw score, or None if it was not fitted."""
        place = self._fit.model.fixed_effect_index(VENUE)
        return None if place is None else float(self._fit.posterior.fixed_effects[place])

    def home_advantage_interval(
        self, level: float = 0.9, *, scale: str = "raw"
    ) -> tuple[float, float]:
        """The central interval of the home advantage. It is an error if that was not fitted."""
        place = self._fit.model.fixed_effect_index(VENUE)
        if place is None:
            raise InputError("This fit has no home advantage: the data needs venues.")
        low, high = self.effects(level, scale=scale).iloc[place][["low", "high"]]
        return float(low), float(high)

    def effects(
        self, level: float = 0.9, scale: str = "raw", *, term: str | None = None
    ) -> pd.DataFrame:
        """What one unit of the venue, of each covariate and of each trait adds to a score.

        Parameters
        ----------
        level, scale
            See `Posterior`. For springs, logits and Elo points come from the directions model with
            the same terms, which is fitted on first use.
        term : str
            Give this term's random effects instead: by item, by level, or by both. It is the term's
            name, as in `spreads`, or its piece of the formula, such as "ties ~ (1 | judge)".

        Returns
        -------
        DataFrame
            `estimate, sd, low, high` by name: `venue`, a covariate, `size` or `sex[M]`. With drift,
            `newcomer` is what an item's score includes before its first comparison. An effect in
            a parameter's formula, such as `total ~ rain`, is on that parameter's unconstrained
            scale, whatever the `scale`.
        """
        level, units = check_level(level), Scale(self._fit, scale)
        if term is not None and (own := _predictor_term(self._fit, str(term), level)) is not None:
            return own
        if term is not None or self._fit.model.fixed_effects:
            units = units.reference
        fit, factor = units.fit, units.factor
        if term is not None:
            return factor * _term_table(fit, _term_called(fit, term), level)
        return pd.concat([factor * effect_table(fit, level), *predictor_effects(self._fit, level)])

    @one_blas_thread()
    def parameters(self, level: float = 0.9) -> pd.DataFrame:
        """Every learnt hyperparameter, and each parameter of the family, with its uncertainty.

        A Gaussian fit needs no sampling: the uncertainty comes from the curvature of the
        log marginal likelihood.

        Parameters
        ----------
        level : float
            The probability of each interval.

        Returns
        -------
        DataFrame
            `estimate, sd, low, high` by site, such as `prior_sd`, `groups_sd` or `luck`. Sds are in
            raw score, and a drift's memory in spans of the record. What you fixed is left out.
        """
        return parameter_table(self._fit, check_level(level))

    @property
    def formula(self) -> str:
        """The terms that the fit ended with, as `fit(formula=)` takes them.

        To fit it again, pass the same `model`, `traits`, `terms` and `priors` beside it.
        """
        return formula(self._fit)

    @property
    def log_evidence(self) -> float:
        """The log marginal likelihood of the outcomes, at the learnt hyperparameters.

        It compares the terms of one likelihood on the same data and margins: a difference of 3 is
        clear. It needs exact algebra; elsewhere, use `srbayes.compare`.
        """
        fit = self._fit
        if not isinstance(fit.posterior, GaussianPosterior) or fit.is_large:
            reason = "was solved by iteration" if fit.is_large else "is made of draws"
            raise InputError(
                f"log_evidence needs exact algebra, and this fit {reason}. Use srbayes.compare to "
                "choose between models, or up to a few thousand unknowns fit with solver='dense'."
            )
        if fit.alpha == 0:
            raise InputError(
                "With alpha=0 the scores have no prior, and so the data has no marginal "
                "likelihood. Use srbayes.compare to choose between models."
            )
        return _log_marginal_likelihood(fit)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings that the fit gave. They are saved with it."""
        return self._fit.warnings

    @property
    def spreads(self) -> pd.Series:
        """The learnt sd of each term in use that has one, in units of raw score.

        Those of a parameter's formula, such as `ties_judge`, are on its unconstrained scale.
        """
        return pd.Series(spreads(self._fit), name="sd", dtype=float).rename_axis("term")

    @property
    def diagnostics(self) -> dict[str, Any]:
        """How the fit was made, and whether it can be trusted.

        It holds the `model`, `method`, `terms`, `components` and whether it `converged`; with drift
        its `memory`, and with margins their `margin_power`; for NUTS, the worst `r_hat` and `ess`,
        and `divergences`; for large networks, which figures are `estimated`. A `note` says where
        the formula was not read as lme4 would read it.
        """
        return self._fit.diagnostics.as_dict()
