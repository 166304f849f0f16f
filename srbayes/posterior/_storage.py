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
from srbayes.beliefs._offsets import probed
from srbayes.beliefs._samples import Samples
from srbayes.data._labels import as_index
from srbayes.data._packing import decode_label, encode_label, pack, unpack
from srbayes.engine._problem import Point
from srbayes.inference._laplace import log_alpha, make_belief
from srbayes.inference._model import Model
from srbayes.inference._options import Options
from srbayes.inference._state import State
from srbayes.io._files import open_path
from srbayes.io._traits import Traits
from srbayes.posterior._view import View

FORMAT = 2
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
    if estimated := probed(belief.inverse):
        arrays["probes"] = estimated.probes
    return arrays


def write_state(state: State, view: View, path: str | os.PathLike[str]) -> None:
    data_header, arrays = pack(state.data)
    header = {"format": FORMAT, "written_by": __version__} | data_header
    header |= {
        "options": dataclasses.asdict(state.options),
        "terms": state.model.names,
        "scales": {name: x for name, x in state.scales.items() if np.isfinite(x)},
        "power": state.model.power,
        "fitted": [state.alpha, state.beta, state.slope],
        "pair_slopes": [state.rematch_slope, state.stranger_slope],
        "independent_ranks": state.independent_ranks,
        "diagnostics": state.diagnostics,
        "view": {"time": view.time, "group": view.group},
    }
    arrays |= _belief_arrays(state.belief)
    if view.items is not None:
        arrays["view/items"] = view.items
    if (traits := state.model.traits) is not None:
        others = traits.labels[state.data.n_items :].tolist()
        header["traits"] = {"names": traits.names, "others": list(map(encode_label, others))}
        arrays["traits"] = traits.values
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
            state = _restore(_upgraded(header), arrays)
            return state, _restore_view(state, header, arrays)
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


def _upgraded(header: dict[str, Any]) -> dict[str, Any]:
    """Format 1 had only the terms that its options imply, and one scale."""
    if header["format"] > 1:
        return header
    added = {"terms": ["items", "venue", "ties"], "scales": {}, "power": 1.0}
    return header | added | {"pair_slopes": [header["fitted"][2]] * 2, "independent_ranks": True}


def _folder(arrays: Arrays, prefix: str) -> Arrays:
    return {
        name.partition("/")[2]: x for name, x in arrays.items() if name.startswith(prefix + "/")
    }


def _restore(header: dict[str, Any], arrays: Arrays) -> State:
    if not all(np.isfinite(x).all() for name, x in arrays.items() if "statistics/" not in name):
        raise ValueError("a value is not finite")
    data, traits = unpack(header, arrays), None
    if listed := header.get("traits"):
        labels = as_index([*data.labels, *map(decode_label, listed["others"])])
        traits = Traits(labels, tuple(listed["names"]), arrays["traits"])
    model = Model.of(data, Options(**header["options"]), traits).keeping(header["terms"])
    solver = "sparse" if "probes" in arrays else "dense"
    model = dataclasses.replace(model, power=header["power"], solver=solver)
    alpha, beta, slope = map(float, header["fitted"])
    scales = {"alpha": log_alpha(alpha)} | header["scales"]

    belief: Gaussian | Samples
    if saved := _folder(arrays, "gaussian"):
        point = Point(saved["scores"], saved["extras"])
        if arrays["stiffness"].shape != model.lengths.shape:
            raise ValueError("the stiffness does not match the rows")
        stiffness = model.network.send_rows(arrays["stiffness"])
        rest = saved["coupling"], saved["extra_covariance"], stiffness
        belief = make_belief(model, scales, point, *rest, beta)
        if estimated := probed(belief.inverse):
            estimated.probes = arrays["probes"]
    else:
        belief = model.samples(_folder(arrays, "sites"), _folder(arrays, "statistics"))
    expected = (sum(term.size for term in model.terms),), (len(model.effects),)
    if (belief.local.shape, belief.effects.shape) != expected:
        raise ValueError("the scores do not match the labels")
    rematch_slope, stranger_slope = map(float, header["pair_slopes"])
    fitted = alpha, beta, slope, rematch_slope, stranger_slope
    diagnostics = header["diagnostics"]
    return State(model, scales, belief, *fitted, diagnostics, header["independent_ranks"])


def _restore_view(state: State, header: dict[str, Any], arrays: Arrays) -> View:
    view = View(arrays.get("view/items"), **header.get("view", {}))
    if (
        view.items is not None
        and not 0 <= view.items.min() <= view.items.max() < state.data.n_items
    ):
        raise ValueError("the view does not match the labels")
    return view
