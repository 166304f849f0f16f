"""The saved file: a zip of NumPy arrays, one of which is a JSON header. Nothing is pickled.

Every released format must keep opening. To change it, raise `FORMAT`, teach `read_state` to upgrade
the old one, and keep a file of each version in the tests' fixtures.
"""

import dataclasses
import datetime
import json
import os
import uuid
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from srbayes._errors import InputError, show
from srbayes._runtime import require_memory
from srbayes._version import __version__
from srbayes.data._comparisons import Comparisons, Rows, make_rows
from srbayes.data._labels import as_index
from srbayes.inference._components import Components
from srbayes.inference._gaussian import Bordered, Gaussian
from srbayes.inference._iterative import SparseInverse
from srbayes.inference._laplacian import make_laplacian
from srbayes.inference._samples import Samples
from srbayes.inference._state import Options, State
from srbayes.io._files import open_path

FORMAT = 1
_TAGGED: dict[str, Any] = {
    "timestamp": (pd.Timestamp, pd.Timestamp),
    "datetime": (datetime.datetime, datetime.datetime.fromisoformat),
    "date": (datetime.date, datetime.date.fromisoformat),
    "uuid": (uuid.UUID, uuid.UUID),
}


def _encode(label: Any) -> Any:
    label = label.item() if isinstance(label, np.generic) else label
    if isinstance(label, str | int | float):
        return label
    if isinstance(label, tuple):
        return [_encode(part) for part in label]
    for tag, (kind, _) in _TAGGED.items():
        if isinstance(label, kind):
            return {tag: str(label)}
    raise InputError(
        f"Cannot save the label {show(label)}: use text, numbers, dates, UUIDs or tuples of those."
    )


def _decode(label: Any) -> Any:
    if isinstance(label, dict):
        ((tag, text),) = label.items()
        return _TAGGED[tag][1](text)
    return tuple(map(_decode, label)) if isinstance(label, list) else label


def write_state(state: State, path: str | os.PathLike[str]) -> None:
    """Write beside `path` and then rename, so that a failure leaves any earlier file whole."""
    data, belief = state.data, state.belief
    header = {
        "format": FORMAT,
        "written_by": __version__,
        "labels": [_encode(label) for label in data.labels.tolist()],
        "has_margins": data.has_margins,
        "reading": data._reading,
        "options": dataclasses.asdict(state.options),
        "fitted": [state.alpha, state.beta, state.slope],
        "diagnostics": state.diagnostics,
    }
    arrays: dict[str, Any] = {
        f"rows/{name}": column for name, column in data._rows._asdict().items()
    }
    if isinstance(belief, Samples):
        arrays |= {f"sites/{name}": values for name, values in belief.sites.items()}
        arrays |= {f"statistics/{name}": values for name, values in belief.statistics.items()}
    else:
        header["extras"] = belief.names
        arrays |= {f"gaussian/{name}": values for name, values in belief.solution._asdict().items()}
        arrays["stiffness"] = belief.inverse.laplacian.weights
        if isinstance(belief.inverse, SparseInverse):
            arrays["probes"] = belief.inverse.probes
    arrays = {"srbayes": np.frombuffer(json.dumps(header).encode(), np.uint8)} | arrays

    target = Path(path).expanduser().resolve()
    temporary = target.parent / f".{uuid.uuid4().hex}.tmp"
    try:
        with open(temporary, "xb") as stream:
            np.savez(stream, **arrays)
            stream.flush()
            os.fsync(stream.fileno())
        if target.is_file():
            temporary.chmod(target.stat().st_mode)
        os.replace(temporary, target)
    except OSError as error:
        raise InputError(f"Cannot save to {os.fspath(path)!r}: {error.strerror}.") from error
    finally:
        if temporary.exists():
            temporary.unlink()


def is_saved(path: str | os.PathLike[str]) -> bool:
    """Whether a file begins as a saved posterior does, even if the rest is damaged."""
    with open_path(path) as stream:
        start = stream.read(41)
    return start.startswith(b"PK") and start.endswith(b"srbayes.npy")


def read_state(path: str | os.PathLike[str]) -> State:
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
            return _restore(header, arrays)
        except InputError:
            raise
        except (
            Exception
        ) as error:  # damage shows up as many kinds of error, from zip, NumPy or JSON
            raise InputError(
                f"{os.fspath(path)!r} is damaged, or is not a saved posterior: {show(error)}."
            ) from error


def _array(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    with archive.open(name) as member:
        array = np.lib.format.read_array(member, allow_pickle=False)
        if member.read():  # reading to the end also verifies the checksum
            raise ValueError(f"{name} is longer than its header says")
    return array


def _restore(header: dict[str, Any], arrays: dict[str, np.ndarray]) -> State:
    def group(prefix: str) -> dict[str, np.ndarray]:
        return {
            name.partition("/")[2]: x for name, x in arrays.items() if name.startswith(prefix + "/")
        }

    labels = as_index(map(_decode, header["labels"]))
    rows = make_rows(*Rows(**group("rows")))
    # Compiled code trusts these, so they are checked before it sees them.
    if np.min(rows[:2]) < 0 or np.max(rows[:2]) >= len(labels) or (np.diff(rows.first) < 0).any():
        raise ValueError("the rows do not match the labels")
    if not all(
        np.isfinite(x).all() for name, x in arrays.items() if not name.startswith("statistics")
    ):
        raise ValueError("a value is not finite")
    data = Comparisons(labels, rows, has_margins=header["has_margins"], reading=header["reading"])
    options = Options(**header["options"])
    alpha, beta, slope = map(float, header["fitted"])
    belief: Gaussian | Samples
    if "extras" in header:
        springs = data.rows(margins=options.margins)._replace(weights=arrays["stiffness"])
        solver = "sparse" if "probes" in arrays else "dense"
        inverse = make_laplacian(springs, len(labels), solver).inverse(alpha, seed=options.seed)
        if isinstance(inverse, SparseInverse):
            inverse.probes = arrays["probes"]
        belief = Gaussian(inverse, Bordered(**group("gaussian")), tuple(header["extras"]), beta)
    else:
        belief = Samples(
            group("sites"), group("statistics"), Components.of(rows.first, rows.second, len(labels))
        )
    if belief.mean.shape != (len(labels),):
        raise ValueError("the scores do not match the labels")
    return State(data, options, belief, alpha, beta, slope, header["diagnostics"])
