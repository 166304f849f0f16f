"""Files of earlier formats, rewritten as today's while they load. No other module knows of them.

Each step takes a header and arrays one format on. The data and the scores come through unchanged.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from srbayes.data._comparisons import Comparisons
from srbayes.data._labels import as_index
from srbayes.data._packing import decode_label
from srbayes.families import family_for
from srbayes.families.directions._likelihood import LOGISTIC_BETA
from srbayes.inference.model._model import Model
from srbayes.inference.model._options import Options
from srbayes.inference.model._specification import Specification
from srbayes.io._traits import TraitTable
from srbayes.specification._completed import completed
from srbayes.specification._predictors import predictor_of
from srbayes.specification._term_options import Detected, TermOptions, terms_from_options
from srbayes.terms import Clusters, Grounds, Groups, Known, Offsets, Slopes
from srbayes.terms._formula import parse
from srbayes.terms._names import VENUE, Names
from srbayes.terms._newcomers import Newcomers
from srbayes.terms._term import Details, Term, effect_site, pack_term, unpack_constants

Header = dict[str, Any]
Arrays = dict[str, np.ndarray]
_ONCE_IN_HALF_LOGITS = ("directions", "tasks", "best_worst")


def traits_in(header: Header, arrays: Arrays) -> TraitTable | None:
    """Return the table of traits that a file holds, if it has one."""
    if not (listed := header.get("traits")):
        return None
    labels = as_index(map(decode_label, listed["labels"]))
    values = arrays["traits"], arrays.get("guessed"), listed.get("baselines", {})
    return TraitTable(labels, tuple(listed["names"]), *values)


def with_todays_data(header: Header, arrays: Arrays) -> tuple[Header, Arrays]:
    """Bring the data up to date. Format 2 had one grouping at most, and kept no other column."""
    if header["format"] != 2 or "events" not in header:
        return header, arrays
    details = header["events"]
    options = dict(details["options"])
    named, kept = options.pop("group", False), {}
    if named is not False:
        options["group"] = [named]
    if group := details.get("group"):
        kept = {group["name"]: group["labels"]}
        arrays = arrays | {"events/kept/0": arrays["events/groups"]}
    details = details | {"kept": list(kept.items()), "groupings": list(kept), "judge": None}
    return header | {"events": details | {"options": options, "roles": {}, "separator": ""}}, arrays


def with_todays_model(header: Header, arrays: Arrays, data: Comparisons) -> tuple[Header, Arrays]:
    """Bring the model up to date but for its unit, one format at a time."""
    if header["format"] <= 1:
        header = _from_format_1(header)
    if header["format"] <= 2:
        header = _from_format_2(header, data)
    if header["format"] <= 3:
        header, arrays = _from_format_3(header, arrays, data)
    if "predictors" not in header:
        header = _with_tempo_as_a_predictor(_with_general_products(header), arrays, data)
    return header, arrays


def _with_general_products(header: Header) -> Header:
    """Convert the interactions of format 4, which were of one trait or lead, and some numbers."""
    declared, constants = [], dict(header["constants"])
    for term in header["declared"]:
        if term["kind"] == "interaction":
            own = {"traits": [term["own"]]} if term["is_trait"] else {"lead": term["own"]}
            term = term | own | {"shared": term["numbers"]}
            constants[term["name"]] = constants[term["name"]] | {"shares": []}
        declared.append(term)
    return header | {"declared": declared, "constants": constants}


def _with_tempo_as_a_predictor(header: Header, arrays: Arrays, data: Comparisons) -> Header:
    """Convert the tempo of goals, where a game had the mean of its teams' and not their sum."""
    log_sds = {name: float(x) for name, x in arrays.items() if name.startswith("extras/scale_")}
    if not log_sds:
        return header | {"predictors": {}}
    pieces = {"tempo_drift": "drift(item)", "era_drift": "drift(1)", "tempo": "(1 | item)"}
    pieces = {name: x for name, x in pieces.items() if f"extras/scale_{name}_sd" in log_sds}
    formula = " + ".join(
        [*pieces.values(), *[VENUE] * (data.has_venues and not data.rows().venues.all())]
    )
    predictor = predictor_of("total", parse(formula).gap, Names(data, {}), 1.0)

    at = {}
    for old, term in zip(pieces, predictor.terms, strict=False):
        at[f"{term.name}_sd"] = log_sds[f"extras/scale_{old}_sd"] - math.log(2) * ("tempo" in old)
        if "drift" in old:
            at[f"{term.name}_memory"] = log_sds[f"extras/scale_{old}_memory"]
    predictor.terms[-1].uses_venues &= VENUE in header["terms"]
    return header | {"predictors": {"total": predictor._replace(hyperparameters=at).pack()}}


def _from_format_1(header: Header) -> Header:
    """Convert format 1, which had only the terms that its options imply, and one hyperparameter."""
    header = header | {"terms": ["items", "venue", "ties"], "scales": {}, "power": 1.0}
    return header | {"pair_slopes": [header["fitted"][2]] * 2}


def _from_format_2(header: Header, data: Comparisons) -> Header:
    """Convert format 2, which had no users' terms or priors.

    It also counted a newcomer's games by whole time stamps.
    """
    view = header.get("view", {})
    levels = {} if view.get("group") is None else {data.groupings[0]: view["group"]}
    header = header | {
        "requests": [],
        "priors": {},
        "warnings": [],
        "learnt_from": None,
        "unit": None,
    }
    header["view"] = {"time": view.get("time"), "levels": levels}
    header["constants"] = {Newcomers.name: {"within_stamps": False}}
    if traits := header.get("traits"):
        header["traits"] = traits | {"labels": header["labels"] + traits["others"]}
    return header


def _requested(kind: str, arguments: dict[str, Any]) -> Term:
    """Return the term that a user asked for, from its description in format 3."""
    if kind == "clusters":
        mapping = {decode_label(label): decode_label(x) for label, x in arguments["pairs"]}
        return Clusters(mapping, name=arguments["name"])
    if kind == "known":
        labels = as_index(map(decode_label, arguments["labels"]))
        mean, sd = (pd.Series(arguments[name], labels) for name in ("mean", "sd"))
        return Known(mean, sd, name=arguments["name"])
    kinds: dict[str, Any] = {
        "groups": Groups,
        "slopes": Slopes,
        "grounds": Grounds,
        "offsets": Offsets,
    }
    return kinds[kind](**arguments)


def _from_format_3(header: Header, arrays: Arrays, data: Comparisons) -> tuple[Header, Arrays]:
    """Convert format 3, which held the options that imply the terms, and not the terms."""
    old, traits = header["options"], traits_in(header, arrays)
    family = family_for(old["model"])
    kept = {name: value for name, value in old.items() if name in Options.__annotations__}
    options = Options(family, **kept)

    added = [_requested(**request) for request in header["requests"]]
    wanted = TermOptions(*(old.get(name, False) for name in TermOptions._fields))
    asked = terms_from_options(data, wanted, Detected(), traits) + added
    terms = [*filter(family.allows, asked), *family.terms]
    specification = Specification(
        options, completed(terms, data, options, has_traits=traits is not None), traits
    )

    constants = dict(header["constants"])
    counted_whole_stamps = not constants.pop(Newcomers.name, {}).get("within_stamps", True)
    header = header | {"family": family.name, "options": kept, "constants": constants}
    header |= {"declared": list(map(pack_term, specification.terms)), "also": list(Details())}
    if counted_whole_stamps and Newcomers.name in header["terms"]:
        unpacked = unpack_constants(specification.terms, constants)
        model = Model.of(data, replace(specification, constants=unpacked)).keeping(header["terms"])
        arrays = _with_newness_in_the_levels(model, header["view"]["time"], arrays)
    return header, arrays


def _with_newness_in_the_levels(model: Model, time: float | None, arrays: Arrays) -> Arrays:
    """Move the change in the newcomer effect's covariate into the items' levels.

    That covariate is now computed slightly differently. Moving the difference keeps the scores, and
    their covariance, at the time that the fit shows.
    """
    games, n_items = model.games, model.data.n_items
    assert games.times is not None
    weights = model.rows.weights * (games.times <= (np.inf if time is None else time))
    played = sum(np.bincount(side, weights, n_items) for side in games.members)
    old_newness = (1 + np.asarray(played)) ** -0.5
    old_newness -= old_newness[old_newness < 1].mean() if (old_newness < 1).any() else 1
    place = model.fixed_effect_index(Newcomers.name)
    at = model.default_hyperparameters
    design = model.scores(np.arange(n_items), time, None, at)
    difference = old_newness - design.fixed_effects[:, place]  # type: ignore[index]

    if "gaussian/scores" not in arrays:
        site = "sites/levels" if "sites/levels" in arrays else "sites/scores"
        return arrays | {site: arrays[site] + arrays["sites/newcomer"][..., None] * difference}
    random_effects, coupling = arrays["gaussian/scores"].copy(), arrays["gaussian/coupling"].copy()
    random_effects[:n_items] += arrays["gaussian/extras"][place] * difference
    coupling[:n_items, place] -= difference
    return arrays | {"gaussian/scores": random_effects, "gaussian/coupling": coupling}


def with_todays_unit(
    header: Header, arrays: Arrays, model_of: Callable[[Header, Arrays], Model]
) -> tuple[Header, Arrays]:
    """Double the raw scores of the three families that, up to format 4, had them in half-logits.

    Those had β = 1. The hyperparameters, the rows' curvatures and the probes are held in units of
    1/√β, so they stay.
    """
    alpha, _, slope = header["fitted"]
    is_in_users_unit = slope is None  # the draws of a user's own model, which predict nothing
    if header["format"] > 4 or header["family"] not in _ONCE_IN_HALF_LOGITS or is_in_users_unit:
        return header, arrays
    model = model_of(header, arrays)
    raw = _sites_in_raw_score(model)
    converted = model.remade(constants=model.constants_in_unit(2, LOGISTIC_BETA))
    header = header | {
        "fitted": [alpha, LOGISTIC_BETA, slope / 2],
        "pair_slopes": [x / 2 for x in header["pair_slopes"]],
        "constants": {term.name: term.pack_constants() for term in converted.terms},
        "priors": {site: _doubled(x) if site in raw else x for site, x in header["priors"].items()},
    }
    if "beta" in header["scales"]:
        header["scales"] = header["scales"] | {"beta": math.log(LOGISTIC_BETA)}
    if header["options"]["beta"] != "auto":
        header["options"] = header["options"] | {"beta": LOGISTIC_BETA}

    if "gaussian/scores" in arrays:
        # log ν is among the effects, and is no part of a gap.
        of_effects = np.where(
            np.arange(len(model.fixed_effects)) == model.own_effect_index, 1.0, 2.0
        )
        factors = {
            "gaussian/scores": 2,
            "gaussian/extras": of_effects,
            "gaussian/coupling": 2 / of_effects,
            "gaussian/extra_covariance": LOGISTIC_BETA * np.outer(of_effects, of_effects),
        }
    else:
        factors = {f"sites/{site}": 2 for site in raw} | {"sites/beta": LOGISTIC_BETA}
    return header, {name: factors[name] * x if name in factors else x for name, x in arrays.items()}


def _sites_in_raw_score(model: Model) -> set[str]:
    """Return the names of the sites that are in units of raw score."""
    sites = {"scores", "levels", "prior_sd", "typical_sd", "drift_since"}
    sites |= {h.shown_as for h in model.hyperparameters if h.is_sd}
    sites |= {term.name for term in model.terms[1:] if term.size}
    return sites | {effect_site(term) for term in model.terms if term.fixed_effects} - {"log_ties"}


def _doubled(prior: Any) -> Any:
    """Return the packed prior of twice a quantity.

    A Normal stays a Normal, as Laplace's method needs.
    """
    if not isinstance(prior, dict):
        return np.multiply(2, prior).tolist()
    kind, parameters = prior.get("distribution"), prior.get("parameters", {})
    if kind == "Normal":
        return prior | {"parameters": {name: _doubled(x) for name, x in parameters.items()}}
    if kind in ("Independent", "ExpandedDistribution"):
        return prior | {"parameters": parameters | {"base_dist": _doubled(parameters["base_dist"])}}
    steps = [*prior.get("transforms", ()), ["AffineTransform", 0.0, 2.0]]
    return {"base": prior.get("base", prior), "transforms": steps}
