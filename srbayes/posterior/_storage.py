"""The saved file: a zip of NumPy arrays, one of which is a JSON header. Nothing is pickled.

Every released format must keep opening. To change it, raise `FORMAT`, teach `_migration` the old
one, and keep a file of each version in the tests' fixtures.
"""

import dataclasses
import json
import os
import zipfile
from functools import partial
from typing import Any

import numpy as np

from srbayes._errors import InputError, show
from srbayes._version import __version__
from srbayes.data._comparisons import Comparisons
from srbayes.data._history import History
from srbayes.data._packing import encode_label, pack, unpack
from srbayes.families import family_for
from srbayes.families._stacked import Stacked
from srbayes.families.base._family import BaseFamily, Member, family_of
from srbayes.families.custom._absent import Absent
from srbayes.families.custom._family import Family
from srbayes.inference._view import View, items_of
from srbayes.inference.engine._problem import Latent
from srbayes.inference.laplace._mode import GaussianArrays, log_alpha, make_gaussian
from srbayes.inference.model._diagnostics import Diagnostics
from srbayes.inference.model._fit import Fit
from srbayes.inference.model._judges import Judges
from srbayes.inference.model._link import LinkSlopes
from srbayes.inference.model._model import Model
from srbayes.inference.model._options import Options
from srbayes.inference.model._predictor import Predictor
from srbayes.inference.model._priors import pack_prior, unpack_prior
from srbayes.inference.model._specification import Specification
from srbayes.inference.posteriors._gaussian import GaussianPosterior
from srbayes.inference.posteriors._pairs import probed
from srbayes.inference.posteriors._samples import SampledPosterior
from srbayes.io._files import open_path
from srbayes.posterior._migration import (
    traits_in,
    with_todays_data,
    with_todays_model,
    with_todays_unit,
)
from srbayes.terms._term import Details, pack_term, unpack_constants, unpack_term
from srbayes.utils._atomic import write_atomically
from srbayes.utils._runtime import require_memory

FORMAT = 5
Arrays = dict[str, np.ndarray]
_DRAWN = "drawn_"  # starts the names of a fit's `kept_draws`
_PROMOTED = "first_seasons"


def _posterior_arrays(posterior: GaussianPosterior | SampledPosterior) -> Arrays:
    """Return the arrays of a Gaussian or sampled posterior, under their names in the file."""
    if isinstance(posterior, SampledPosterior):
        arrays = {f"sites/{name}": values for name, values in posterior.sites.items()}
        return arrays | {f"statistics/{name}": x for name, x in posterior.statistics.items()}
    arrays = {
        "gaussian/scores": posterior.random_effects,
        "gaussian/extras": posterior.fixed_effects,
        "gaussian/coupling": posterior.coupling,
        "gaussian/extra_covariance": posterior.effect_covariance,
        "stiffness": posterior.stiffness,
    }
    if posterior.averaging is not None:
        arrays["gaussian/averaging"] = np.vstack(posterior.averaging)
    if posterior.leads is not None:
        arrays["leads"] = posterior.leads
    if estimated := probed(posterior.inverse):
        arrays["probes"] = estimated.probes
    return arrays


def _record_arrays(fit: Fit) -> Arrays:
    """Return the arrays of the fit's link, judges, history and kept draws."""
    arrays = {_DRAWN + site: x for site, x in family_of(fit).draws_to_save(fit).items()}
    if fit.has_promoted_prior:
        arrays[_PROMOTED] = np.array(True)
    for record in (fit.link, fit.judges, fit.history):
        if record is not None:
            arrays |= record.to_arrays()
    return {f"extras/{name}": values for name, values in arrays.items()}


def _packed_model(fit: Fit) -> tuple[dict[str, Any], Arrays]:
    """Return the header and the arrays from which `_restore_model` rebuilds the fit's model."""
    model, specification = fit.model, fit.model.specification
    arrays = _record_arrays(fit)
    header = {
        "family": family_of(fit).saved(fit),
        "options": {name: x for name, x in vars(specification.options).items() if name != "family"},
        "terms": model.names,
        "declared": list(map(pack_term, specification.terms)),
        "also": specification.also,
        "priors": {site: pack_prior(site, prior) for site, prior in specification.priors.items()},
        "constants": {term.name: term.pack_constants() for term in model.terms},
        "power": model.power,
        "unit": model.unit,
        "predictors": {name: x.pack() for name, x in fit.predictors.items()},
    }
    if (traits := specification.traits) is not None:
        header["traits"] = {
            "names": traits.names,
            "baselines": dict(traits.baselines),
            "labels": list(map(encode_label, traits.labels.tolist())),
        }
        arrays["traits"] = traits.values
        if traits.guessed is not None:
            arrays["guessed"] = traits.guessed
    if model.reliabilities is not None:
        arrays["reliabilities"] = model.reliabilities
    arrays |= {f"shifts/{name}": shifts for name, shifts in model.shifts.items()}
    return header, arrays


def _packed_fit(fit: Fit) -> tuple[dict[str, Any], Arrays]:
    """Return the header and the arrays of all but the data. An average's members are folders."""
    header, arrays = _packed_model(fit)
    slope, *pair_slopes = fit.link.slopes or (None, None, None)
    header |= {
        "scales": {name: x for name, x in fit.hyperparameters.items() if np.isfinite(x)},
        "fitted": [fit.alpha, fit.beta, slope],
        "pair_slopes": pair_slopes,
        "learnt_from": fit.learnt_from,
        "diagnostics": fit.diagnostics.as_dict(),
        "warnings": fit.warnings,
    }
    for at, member in enumerate(family_of(fit).members):
        own_header, own_arrays = _packed_fit(member.fit)
        header.setdefault("members", []).append(member._asdict() | {"fit": own_header})
        arrays |= {f"member{at}/{name}": values for name, values in own_arrays.items()}
    return header, arrays | _posterior_arrays(fit.posterior)


def write_fit(fit: Fit, view: View, path: str | os.PathLike[str]) -> None:
    """Write a fit, its data and a view of it to one file, atomically."""
    (data_header, arrays), (fit_header, fit_arrays) = pack(fit.data), _packed_fit(fit)
    header = {"format": FORMAT, "written_by": __version__} | data_header | fit_header
    header["view"] = {
        "time": view.time,
        "levels": dict(view.levels),
        "role": view.role,
        "part": view.part,
    }
    arrays |= fit_arrays
    if view.items is not None:
        arrays["view/items"] = view.items

    entries: dict[str, Any] = {"srbayes": np.frombuffer(json.dumps(header).encode(), np.uint8)}
    entries |= arrays
    write_atomically(path, lambda stream: np.savez(stream, **entries))


def is_saved(path: str | os.PathLike[str]) -> bool:
    """Return whether a file begins as a saved posterior does, even if the rest is damaged."""
    with open_path(path) as stream:
        start = stream.read(41)
    return start.startswith(b"PK") and start.endswith(b"srbayes.npy")


def read_fit(path: str | os.PathLike[str], family: Any = None) -> tuple[Fit, View]:
    """Return the fit and the view in a file of any format so far. `family` is a user's own."""
    with open_path(path) as stream:
        try:
            with zipfile.ZipFile(stream) as archive:
                size = sum(member.file_size for member in archive.infolist())
                require_memory(size / 8, "This file", "Load it on a larger machine.")
                header = json.loads(_array(archive, "srbayes.npy").tobytes())
                if header["format"] > FORMAT:
                    raise InputError(
                        f"This file has format {header['format']}, from a newer srbayes; version "
                        f"{__version__} reads up to format {FORMAT}. Upgrade srbayes."
                    )
                arrays = {
                    name.removesuffix(".npy"): _array(archive, name) for name in archive.namelist()
                }
            data = unpack(*with_todays_data(header, arrays))
            header, arrays = with_todays_model(header, arrays, data)
            header, arrays = with_todays_unit(header, arrays, partial(_restore_model, data))
            return _restore(data, header, arrays, family), _restore_view(data, header, arrays)
        except InputError:
            raise
        except Exception as error:  # damage raises many kinds, from zip, NumPy or JSON
            raise InputError(
                f"{os.fspath(path)!r} is damaged, or is not a saved posterior: {show(error)}."
            ) from error


def _array(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    with archive.open(name) as member:
        array = np.lib.format.read_array(member, allow_pickle=False)
        if member.read():  # reading to the end also verifies the checksum
            raise ValueError(f"{name} is longer than its header says")
    return array


def _folder(arrays: Arrays, prefix: str) -> Arrays:
    """Return the arrays whose names start with `prefix` and a slash, without that start."""
    return {
        name.partition("/")[2]: x for name, x in arrays.items() if name.startswith(prefix + "/")
    }


def _restore_family(packed: Any, given: Any, data: Comparisons) -> BaseFamily:
    """Return the family that `BaseFamily.saved` wrote. `given` is the `model=` of `load`."""
    if isinstance(packed, str) or "built_in" in packed:
        family = family_for(packed if isinstance(packed, str) else packed["built_in"])
        if given is not None and family_for(given) is not family:
            raise InputError(f"This fit is of {family.title}, so model= does not apply.")
        return family if isinstance(packed, str) else family.restored(packed, data)
    if given is None:
        return Absent(packed)
    if not isinstance(given := family_for(given), Family):
        raise InputError(f"model= must be this fit's own family, {show(packed['name'])}.")
    return given.restored(packed, data)


def _restore_members(
    data: Comparisons, header: dict[str, Any], arrays: Arrays, given: Any
) -> list[Member]:
    """Rebuild an average's members. A user's family takes the one of those `given` that suits."""
    families = list(given) if isinstance(given, list | tuple) else [given] * (given is not None)
    members = []
    for at, packed in enumerate(header["members"]):
        own, own_arrays = packed["fit"], _folder(arrays, f"member{at}")
        is_users = not isinstance(own["family"], str) and "built_in" not in own["family"]
        suited = (x for x in families if is_users and _is_saved_family(x, own["family"], data))
        if (family := next(suited, None)) is None and is_users and families:
            raise InputError(f"model= lacks the family of the member {show(packed['name'])}.")
        members.append(Member(**packed | {"fit": _restore(data, own, own_arrays, family)}))
    return members


def _is_saved_family(family: Any, packed: Any, data: Comparisons) -> bool:
    try:
        return _restore_family(packed, family, data) is not None
    except InputError:
        return False


def _predictors(header: dict[str, Any]) -> dict[str, Predictor]:
    return {name: Predictor.unpack(packed) for name, packed in header["predictors"].items()}


def _restore_model(
    data: Comparisons, header: dict[str, Any], arrays: Arrays, family: Any = None
) -> Model:
    """Rebuild the model from its specification, keeping the terms that the fit ended with."""
    terms = list(map(unpack_term, header["declared"]))
    if "members" in header:
        family = Stacked(_restore_members(data, header, arrays, family))
    else:
        family = _restore_family(header["family"], family, data)
    specification = Specification(
        options=Options(family, **header["options"]),
        terms=terms,
        traits=traits_in(header, arrays),
        priors={site: unpack_prior(prior) for site, prior in header["priors"].items()},
        constants=unpack_constants(terms, header["constants"]),
        also=Details(*map(unpack_term, header["also"])),
        predictors={name: x.as_declared() for name, x in _predictors(header).items()},
    )
    return dataclasses.replace(
        Model.of(data, specification).keeping(header["terms"]),
        power=header["power"],
        unit=header["unit"],
        reliabilities=arrays.get("reliabilities"),
        shifts=_folder(arrays, "shifts"),
        solver="sparse" if "probes" in arrays else "dense",
    )


def _restore_posterior(
    model: Model, hyperparameters: dict[str, float], beta: float, arrays: Arrays
) -> GaussianPosterior | SampledPosterior:
    """Rebuild the posterior from its draws, or from the mode and the curvature there."""
    saved = _folder(arrays, "gaussian")
    if not saved:
        return model.samples(_folder(arrays, "sites"), _folder(arrays, "statistics"))
    if arrays["stiffness"].shape != model.lengths.shape:
        raise ValueError("the stiffness does not match the rows")
    gaussian = GaussianArrays(
        Latent(saved["scores"], saved["extras"]),
        saved["coupling"],
        saved["extra_covariance"],
        arrays["stiffness"],
        arrays.get("leads"),
    )
    posterior = make_gaussian(model, hyperparameters, gaussian, beta)
    if "averaging" in saved:
        parts = np.split(saved["averaging"], [len(posterior.random_effects)])
        posterior = dataclasses.replace(posterior, averaging=Latent(*parts))
    if estimated := probed(posterior.inverse):
        estimated.probes = arrays["probes"]
    return posterior


def _restore(data: Comparisons, header: dict[str, Any], arrays: Arrays, family: Any) -> Fit:
    """Rebuild the fit from a header and arrays of today's format, checking that they agree."""
    if not all(np.isfinite(x).all() for name, x in arrays.items() if "statistics/" not in name):
        raise ValueError("a value is not finite")
    model = _restore_model(data, header, arrays, family)
    alpha, beta, slope = *map(float, header["fitted"][:2]), header["fitted"][2]
    slopes = None if slope is None else LinkSlopes(*map(float, [slope, *header["pair_slopes"]]))
    hyperparameters = {"alpha": log_alpha(alpha)} | header["scales"]
    posterior = _restore_posterior(model, hyperparameters, beta, arrays)
    expected = (sum(term.size for term in model.terms),), (len(model.fixed_effects),)
    if (posterior.random_effects.shape, posterior.fixed_effects.shape) != expected:
        raise ValueError("the scores do not match the labels")
    records = _folder(arrays, "extras")
    drawn = [name for name in records if name.startswith(_DRAWN)]
    return Fit(
        *(model, hyperparameters, posterior, alpha, beta),
        link=model.family.link_type.from_arrays(slopes, records),
        judges=Judges.from_arrays(records),
        predictors=_predictors(header),
        kept_draws={name.removeprefix(_DRAWN): records[name] for name in drawn},
        has_promoted_prior=_PROMOTED in records,
        diagnostics=Diagnostics(**header["diagnostics"]),
        warnings=tuple(header["warnings"]),
        history=History.from_arrays(records),
        learnt_from=header["learnt_from"],
    )


def _restore_view(data: Comparisons, header: dict[str, Any], arrays: Arrays) -> View:
    view = View(arrays.get("view/items"), **header["view"])
    if view.items is not None and not np.isin(view.items, items_of(data, view.role)).all():
        raise ValueError("the view does not match the labels")
    return view
