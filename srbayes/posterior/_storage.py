"""The saved file: a zip of NumPy arrays, one of which is a JSON header. Nothing is pickled.

Every released format must keep opening. To change it, raise `FORMAT`, teach `_upgraded` the old
one, and keep a file of each version in the tests' fixtures.
"""

import dataclasses
import json
import os
import zipfile
from typing import Any

import numpy as np

from srbayes._atomic import write_atomically
from srbayes._errors import InputError, show
from srbayes._runtime import require_memory
from srbayes._version import __version__
from srbayes.beliefs._gaussian import Gaussian
from srbayes.beliefs._pairs import probed
from srbayes.beliefs._samples import Samples
from srbayes.data._comparisons import Comparisons
from srbayes.data._labels import as_index
from srbayes.data._packing import decode_label, encode_label, pack, unpack
from srbayes.engine._problem import Point
from srbayes.inference._laplace import Saved, log_alpha, make_belief
from srbayes.inference._model import Model
from srbayes.inference._options import Options
from srbayes.inference._priors import pack_prior, unpack_prior
from srbayes.inference._recipe import Recipe
from srbayes.inference._state import RELEASE, Slopes, State
from srbayes.inference._view import View, items_of
from srbayes.io._files import open_path
from srbayes.io._traits import Traits
from srbayes.terms._newcomers import WHOLE_STAMPS
from srbayes.terms._public import pack_request, unpack_request

FORMAT = RELEASE
Arrays = dict[str, np.ndarray]


def _belief_arrays(belief: Gaussian | Samples) -> Arrays:
    if isinstance(belief, Samples):
        arrays = {f"sites/{name}": values for name, values in belief.sites.items()}
        return arrays | {f"statistics/{name}": values for name, values in belief.statistics.items()}
    arrays = {
        "gaussian/scores": belief.local,
        "gaussian/extras": belief.effects,
        "gaussian/coupling": belief.coupling,
        "gaussian/extra_covariance": belief.effect_covariance,
        "stiffness": belief.stiffness,
    }
    if belief.leads is not None:
        arrays["leads"] = belief.leads
    if estimated := probed(belief.inverse):
        arrays["probes"] = estimated.probes
    return arrays


def _packed_model(model: Model) -> tuple[dict[str, Any], Arrays]:
    recipe, arrays = model.recipe, Arrays()
    header = {
        "options": dataclasses.asdict(recipe.options),
        "terms": model.names,
        "requests": list(map(pack_request, recipe.requests)),
        "priors": {site: pack_prior(site, prior) for site, prior in recipe.priors.items()},
        "constants": model.constants(),
        "power": model.power,
        "unit": model.unit,
    }
    if (traits := recipe.traits) is not None:
        header["traits"] = {
            "names": traits.names,
            "labels": list(map(encode_label, traits.labels.tolist())),
        }
        arrays["traits"] = traits.values
        if traits.guessed is not None:
            arrays["guessed"] = traits.guessed
    if model.reliabilities is not None:
        arrays["reliabilities"] = model.reliabilities
    return header, arrays


def write_state(state: State, view: View, path: str | os.PathLike[str]) -> None:
    (data_header, arrays), (model_header, model_arrays) = (
        pack(state.data),
        _packed_model(state.model),
    )
    slope, *pair_slopes = state.slopes or (None, None, None)
    header = {"format": FORMAT, "written_by": __version__} | data_header | model_header
    header |= {
        "scales": {name: x for name, x in state.scales.items() if np.isfinite(x)},
        "fitted": [state.alpha, state.beta, slope],
        "pair_slopes": pair_slopes,
        "release": state.release,
        "learnt_from": state.learnt_from,
        "diagnostics": state.diagnostics,
        "warnings": state.warnings,
        "view": {"time": view.time, "levels": dict(view.levels), "role": view.role},
    }
    arrays |= model_arrays | _belief_arrays(state.belief)
    arrays |= {f"extras/{name}": values for name, values in state.extras.items()}
    if view.items is not None:
        arrays["view/items"] = view.items
    entries: dict[str, Any] = {"srbayes": np.frombuffer(json.dumps(header).encode(), np.uint8)}
    entries |= arrays
    write_atomically(path, lambda stream: np.savez(stream, **entries))


def is_saved(path: str | os.PathLike[str]) -> bool:
    """Whether a file begins as a saved posterior does, even if the rest is damaged."""
    with open_path(path) as stream:
        start = stream.read(41)
    return start.startswith(b"PK") and start.endswith(b"srbayes.npy")


def read_state(path: str | os.PathLike[str]) -> tuple[State, View]:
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
            data = unpack(header, arrays)
            header = _upgraded(header, data)
            return _restore(data, header, arrays), _restore_view(data, header, arrays)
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


def _upgraded(header: dict[str, Any], data: Comparisons) -> dict[str, Any]:
    if header["format"] == 1:  # which had only the terms that its options imply, and one scale
        header = header | {"terms": ["items", "venue", "ties"], "scales": {}, "power": 1.0}
        header |= {"pair_slopes": [header["fitted"][2]] * 2, "independent_ranks": True}
    if header["format"] <= 2:  # which had no users' terms or priors, and one grouping at most
        view = header.get("view", {})
        levels = {} if view.get("group") is None else {data._groupings[0]: view["group"]}
        header = header | {"requests": [], "priors": {}, "constants": WHOLE_STAMPS}
        header |= {"release": 1 if header["independent_ranks"] else 2, "learnt_from": None}
        header |= {"warnings": [], "view": {"time": view.get("time"), "levels": levels}}
        if traits := header.get("traits"):
            header["traits"] = traits | {"labels": header["labels"] + traits["others"]}
    return header


def _folder(arrays: Arrays, prefix: str) -> Arrays:
    return {
        name.partition("/")[2]: x for name, x in arrays.items() if name.startswith(prefix + "/")
    }


def _restore_model(data: Comparisons, header: dict[str, Any], arrays: Arrays) -> Model:
    traits = None
    if listed := header.get("traits"):
        labels = as_index(map(decode_label, listed["labels"]))
        traits = Traits(labels, tuple(listed["names"]), arrays["traits"], arrays.get("guessed"))
    options = Options(**header["options"])
    recipe = Recipe(
        options=dataclasses.replace(options, columns=tuple(options.columns)),
        traits=traits,
        requests=tuple(map(unpack_request, header["requests"])),
        priors={site: unpack_prior(prior) for site, prior in header["priors"].items()},
        constants=header["constants"],
    )
    return dataclasses.replace(
        Model.of(data, recipe).keeping(header["terms"]),
        power=header["power"],
        unit=header.get("unit"),
        reliabilities=arrays.get("reliabilities"),
        solver="sparse" if "probes" in arrays else "dense",
    )


def _restore_belief(
    model: Model, scales: dict[str, float], beta: float, arrays: Arrays
) -> Gaussian | Samples:
    saved = _folder(arrays, "gaussian")
    if not saved:
        return model.samples(_folder(arrays, "sites"), _folder(arrays, "statistics"))
    if arrays["stiffness"].shape != model.lengths.shape:
        raise ValueError("the stiffness does not match the rows")
    gaussian = Point(saved["scores"], saved["extras"]), saved["coupling"], saved["extra_covariance"]
    belief = make_belief(
        model, scales, Saved(*gaussian, arrays["stiffness"], arrays.get("leads")), beta
    )
    if estimated := probed(belief.inverse):
        estimated.probes = arrays["probes"]
    return belief


def _restore(data: Comparisons, header: dict[str, Any], arrays: Arrays) -> State:
    if not all(np.isfinite(x).all() for name, x in arrays.items() if "statistics/" not in name):
        raise ValueError("a value is not finite")
    model = _restore_model(data, header, arrays)
    alpha, beta, slope = *map(float, header["fitted"][:2]), header["fitted"][2]
    slopes = None if slope is None else Slopes(*map(float, [slope, *header["pair_slopes"]]))
    scales = {"alpha": log_alpha(alpha)} | header["scales"]
    belief = _restore_belief(model, scales, beta, arrays)
    expected = (sum(term.size for term in model.terms),), (len(model.effects),)
    if (belief.local.shape, belief.effects.shape) != expected:
        raise ValueError("the scores do not match the labels")
    return State(
        *(model, scales, belief, alpha, beta, slopes),
        diagnostics=header["diagnostics"],
        release=header["release"],
        warnings=tuple(header["warnings"]),
        extras=_folder(arrays, "extras"),
        learnt_from=header["learnt_from"],
    )


def _restore_view(data: Comparisons, header: dict[str, Any], arrays: Arrays) -> View:
    view = View(arrays.get("view/items"), **header["view"])
    if view.items is not None and not np.isin(view.items, items_of(data, view.role)).all():
        raise ValueError("the view does not match the labels")
    return view
