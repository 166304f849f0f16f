"""A posterior as text or HTML: a few lines on the fit, then the ranking."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from srbayes._errors import counted
from srbayes.families.base._family import family_of
from srbayes.families.custom._absent import Absent
from srbayes.families.custom._family import Family
from srbayes.inference._view import View
from srbayes.inference.model._fit import Fit
from srbayes.inference.model._priors import describe, is_distribution
from srbayes.posterior._fitted import effect_table, predictor_effects, spreads
from srbayes.terms._effects import has_first_side_edge
from srbayes.utils._text import printable

_SOURCES = {"auto": "learnt", "likelihood": "by likelihood", "accuracy": "by accuracy"}
_MOST_EFFECTS = 6  # lines; `effects()` has them all


def _term_lines(fit: Fit) -> list[str]:
    """Return lines for the terms and their sds, the user's priors, and the fixed effects."""
    model = fit.model
    sds = {"items": next(iter(spreads(fit).values()))} if fit.alpha > 0 and model.has_levels else {}
    sds |= spreads(fit)

    def with_sd(text: str, name: str) -> str:
        return f"{text} (sd {sds[name]:.3g})" if name in sds else text

    terms = [with_sd(name, name) for name in model.names[not model.has_levels :]]
    lines = [printable(f"terms: {', '.join(terms)}")]
    for name, predictor in fit.predictors.items():
        pieces = [with_sd(term.piece, term.name) for term in predictor.terms]
        lines.append(printable(f"{name} ~ {' + '.join(pieces) or 1}"))
    if priors := fit.model.specification.priors:
        given = [
            f"{site} {'~' if is_distribution(x) else '='} {describe(x)}"
            for site, x in priors.items()
        ]
        lines.append(printable(f"priors: {', '.join(given)}"))
    fixed_effects = effect_table(fit, 0.9)
    shown = fixed_effects.head(_MOST_EFFECTS)
    for place, (name, (estimate, _, low, high)) in enumerate(shown.iterrows()):
        if place == fit.model.fixed_effect_index("venue"):
            is_first = fit.data.has_first_advantage or has_first_side_edge(fit.model.terms)
            title = "first advantage" if is_first else "home advantage"
            lines.append(f"{title} = {estimate:.3f} raw (90% interval {low:.3f} to {high:.3f})")
            if fit.options.margins and fit.model.power == 1:
                lines[-1] += f", or {estimate * (fit.diagnostics.margin_scale or 1):.3g} of margin"
        else:
            interval = f"90% interval {low:.3g} to {high:.3g}"
            lines.append(f"effect of {printable(name)} = {estimate:.3g} raw ({interval})")
    if len(fixed_effects) > _MOST_EFFECTS:
        lines.append(f"... and {counted(len(fixed_effects) - _MOST_EFFECTS, 'more effect')}")
    for table in predictor_effects(fit, 0.9):
        for name, (estimate, _, low, high) in table.head(_MOST_EFFECTS).iterrows():
            interval = f"90% interval {low:.3g} to {high:.3g}"
            lines.append(f"effect of {printable(name)} = {estimate:.3g} ({interval})")
    return lines


def _parameter_lines(fit: Fit) -> list[str]:
    """Return a line with the estimates of the family's own parameters, if it has any."""
    estimates = family_of(fit).estimates(fit)
    parts = [
        f"{name} = {' '.join(f'{x:.3g}' for x in np.ravel(values))}"
        for name, values in estimates.items()
    ]
    return [printable(f"parameters: {', '.join(parts)}")] if parts else []


def _view_lines(fit: Fit, view: View) -> list[str]:
    """Return a line that says which scores are shown, unless that goes without saying."""
    data, times, parts = fit.data, fit.model.games.times, []
    if times is not None:
        now = min(times.max(), data.records.timed().present)
        when = data.clock.to_values(now if view.time is None else view.time)[0]
        parts.append(f"at {str(when).removesuffix(' 00:00:00')}")
    if len(data.role_names) > 1:
        parts.insert(0, f"of each {printable(data.role_names[view.role])}")
    if view.part:
        parts.insert(0, f"in {view.part}")
    for column, level in view.levels.items():
        parts.append(f"within {printable(column)} {printable(data.levels(column)[level])}")
    if view.items is not None:
        parts.append(f"among {counted(len(view.items), 'item')}")
    return [f"scores {', '.join(parts)}"] if parts else []


def headlines(fit: Fit, view: View) -> list[str]:
    """Return the lines above the ranking: the model, the data's size, estimates and caveats."""
    options, data, diagnostics = fit.options, fit.data, fit.diagnostics
    size = ", ".join(data.size_in_words())
    if data.ties:
        size += f" ({counted(data.ties, 'tie')})"
    sources = [_SOURCES.get(str(given), "fixed") for given in (options.alpha, options.beta)]
    priors = fit.model.specification.priors
    for place, site in enumerate(("prior_sd", "beta")):
        if site in priors and not is_distribution(priors[site]):
            sources[place] = "fixed"
    if options.family.beta is not None:
        sources[1] = "fixed"
    model = f"{printable(options.family.name)} model"
    if options.margins:
        model += " with margins"
    if options.margins == "auto":
        model += f" to the power {fit.model.power:g}"
    slope = "no slope, and so no predictions"
    if fit.link.slopes is not None:
        slope = f"slope = {fit.slope:.4g} log-odds per unit of raw score"
    lines = [
        f"{model}, {options.method} posterior: {size}",
        f"alpha = {fit.alpha:.4g} ({sources[0]}), beta = {fit.beta:.4g} ({sources[1]}), " + slope,
        *_term_lines(fit),
        *_parameter_lines(fit),
        *_view_lines(fit, view),
    ]
    if (
        isinstance(options.family, Family | Absent) or not fit.model.has_levels
    ):  # α and β then say little
        lines[1] = slope
    if options.method == "draws":
        lines[:2] = [f"your own model, in {len(fit.posterior):,} draws: {size}", slope]  # type: ignore[arg-type]
    if members := family_of(fit).members:
        weights = ", ".join(f"{member.name} {member.weight:.2g}" for member in members)
        lines[:3] = [f"average by stacking, in logits: {size}", printable(f"weights: {weights}")]
        if plain := [member.name for member in members if not member.has_posterior]:
            lines.append(printable(f"in forecasts only, with no posterior: {', '.join(plain)}"))
    if diagnostics.chosen not in (None, "", options.family.name):
        lines.append(printable(f"chosen from the data: {diagnostics.chosen}"))
    if diagnostics.note:
        lines.append(printable(f"note: {diagnostics.note}"))
    if fit.model.reliabilities is not None and not data.task_name:
        lines.append("each vote is weighed by its judge's reliability")
    if family_of(fit).remark:
        lines.append(family_of(fit).remark)
    if diagnostics.r_hat is not None:
        lines.append(
            f"{'converged' if diagnostics.converged else 'NOT CONVERGED'}: R-hat up to "
            f"{diagnostics.r_hat:.3f}, effective sample size from {diagnostics.ess:.0f}, "
            f"{counted(diagnostics.divergences or 0, 'divergence')}"
        )
    if fit.is_large:
        lines.append(f"sds and intervals are estimated (typical error {diagnostics.sd_error:.1%})")
    if fit.islands is not None:
        lines.append(f"ranks hold only within each of {fit.posterior.components.count} components")
    return lines


def cells(fit: Fit, summary: pd.DataFrame, level: float, scale: str) -> dict[str, list[str]]:
    """Return the columns of the ranking's table as text, by heading."""
    digits = 0
    if scale != "elo":  # enough to show about two figures of the largest sd
        digits = int(np.clip(2 - np.floor(np.log10(summary["sd"].max() + 1e-300) + 0.7), 2, 8))

    def numbers(name: str) -> list[str]:
        return [f"{value:z.{digits}f}" for value in summary[name]]

    def spans(low: Iterable[object], high: Iterable[object], joint: str) -> list[str]:
        return ["-" if a is pd.NA else f"{a}{joint}{b}" for a, b in zip(low, high, strict=True)]

    share = f"{100 * level:g}%"
    columns = {
        "rank": ["-" if rank is pd.NA else str(rank) for rank in summary["rank"]],
        f"{share} ranks": spans(summary["rank_low"], summary["rank_high"], "-"),
        "item": list(map(printable, summary.index)),
        "score" if scale == "raw" else scale: numbers("score"),
        "sd": numbers("sd"),
        f"{share} interval": spans(numbers("score_low"), numbers("score_high"), " to "),
    }
    headings = {"wins": "passed", "losses": "failed"} if fit.data.task_name else {}
    for name in summary.columns.intersection(["wins", "losses", "ties"]):
        columns[headings.get(name, name)] = [f"{value:.10g}" for value in summary[name]]
    if "active" in summary and not summary["active"].all():
        columns["last"] = [str(time).removesuffix(" 00:00:00") for time in summary["last"]]
        columns["last"] = ["-" if text in ("NaT", "nan") else text for text in columns["last"]]
    if fit.posterior.components.count > 1:
        columns["component"] = list(map(str, summary["component"]))
    return columns
