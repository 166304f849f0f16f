"""`Comparisons` as a JSON header and plain arrays, for saving. Nothing is pickled."""

import dataclasses
import datetime
import uuid
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from srbayes._errors import InputError, show
from srbayes.data._comparisons import Comparisons, Origin
from srbayes.data._events import BLANK, Column, Log
from srbayes.data._labels import as_index
from srbayes.data._rows import Rows, make_rows
from srbayes.data._times import Clock, Times

_TAGGED: dict[str, Any] = {
    "timestamp": (pd.Timestamp, pd.Timestamp),
    "datetime": (datetime.datetime, datetime.datetime.fromisoformat),
    "date": (datetime.date, datetime.date.fromisoformat),
    "uuid": (uuid.UUID, uuid.UUID),
}


def encode_label(label: Any) -> Any:
    """A label as JSON, from which `decode_label` restores its type."""
    label = label.item() if isinstance(label, np.generic) else label
    if isinstance(label, str | int | float):
        return label
    if isinstance(label, tuple):
        return [encode_label(part) for part in label]
    for tag, (kind, _) in _TAGGED.items():
        if isinstance(label, kind):
            return {tag: str(label)}
    raise InputError(
        f"Cannot save the label {show(label)}: use text, numbers, dates, UUIDs or tuples of those."
    )


def decode_label(label: Any) -> Any:
    if isinstance(label, dict):
        ((tag, text),) = label.items()
        return _TAGGED[tag][1](text)
    return tuple(map(decode_label, label)) if isinstance(label, list) else label


def pack(data: Comparisons) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """What `unpack` needs. Whatever format 1 lacked is under names that start with "events"."""
    log = data._log
    details: dict[str, Any] = {
        "options": {name: encode_label(value) for name, value in data._origin.options.items()},
        "assumed_venues": data._assumed_venues,
        "roles": {role: encode_label(name) for role, name in data._origin.roles.items()},
        "separator": data._origin.separator,
        "covariates": list(log.covariates),
        "kept": [
            [name, [encode_label(label) for label in column.labels.tolist()]]
            for name, column in log.kept.items()
        ],
        "groupings": list(log.groupings),
        "judge": log.judge,
    }
    header = {
        "labels": [encode_label(label) for label in data.labels.tolist()],
        "has_margins": data.has_margins,
        "reading": data._reading,
        "events": details,
    }
    arrays = {f"rows/{name}": column for name, column in data._rows._asdict().items()}

    has_times = False
    if log.times is not None:
        details["time"] = {"name": log.times.name, "requested": log.times.requested}
        try:
            details["time"]["clock"] = dataclasses.asdict(data._clock)
            has_times = True
        except InputError as error:  # an error only for those who use the times
            details["time"]["error"] = str(error)
    if has_times or log.kept or log.covariates or log.has_sides:
        events = data._events(
            margins=data.has_margins,
            times=has_times,
            columns=data._kept,
            covariates=True,
            sides=True,
        )
        arrays |= {f"events/rows/{name}": column for name, column in events.rows._asdict().items()}
        arrays |= {f"events/kept/{at}": events.columns[name] for at, name in enumerate(log.kept)}
        for name in ("times", "covariates", "sides"):
            if getattr(events, name) is not None:
                arrays[f"events/{name}"] = getattr(events, name)
    return header, arrays


def unpack(header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Comparisons:
    """Undo `pack`, ignoring other keys. Damage raises a `ValueError` or a `KeyError`."""
    ours = [array for name, array in arrays.items() if name.startswith(("rows/", "events/"))]
    if not all(np.isfinite(array).all() for array in ours):
        raise ValueError("a value is not finite")
    labels = as_index(map(decode_label, header["labels"]))
    rows = _checked_rows(arrays, "rows", len(labels))
    data = Comparisons(labels, rows, has_margins=header["has_margins"], reading=header["reading"])
    if "events" in header:
        details = header["events"]
        if "kept" not in details:
            details, arrays = _from_format_2(details, arrays)
        options, roles = (
            {name: decode_label(value) for name, value in details[part].items()}
            for part in ("options", "roles")
        )
        data._origin = Origin(options, details["assumed_venues"], roles, details["separator"])
        if "events/rows/first" in arrays:
            rows = _checked_rows(arrays, "events/rows", len(labels))
        data._log = _unpack_log(rows, details, arrays)
    return data


def _from_format_2(
    details: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
) -> tuple[dict[str, Any], Mapping[str, np.ndarray]]:
    """Format 2 had one grouping at most, and kept no other column."""
    options = dict(details["options"])
    named, kept = options.pop("group", False), {}
    if named is not False:
        options["group"] = [named]
    if group := details.get("group"):
        kept = {group["name"]: group["labels"]}
        arrays = {**arrays, "events/kept/0": arrays["events/groups"]}
    columns = {"kept": list(kept.items()), "groupings": list(kept), "judge": None}
    return {**details, **columns, "options": options, "roles": {}, "separator": ""}, arrays


def _checked_rows(arrays: Mapping[str, np.ndarray], folder: str, n_items: int) -> Rows:
    """Compiled code trusts these, so they are checked before it sees them."""
    rows = make_rows(*(arrays[f"{folder}/{name}"] for name in Rows._fields))
    if np.min(rows[:2]) < 0 or np.max(rows[:2]) >= n_items or (np.diff(rows.first) < 0).any():
        raise ValueError("the rows do not match the labels")
    return rows


def _unpack_log(rows: Rows, details: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Log:
    def column(name: str, dtype: type, *width: int) -> np.ndarray:
        values: np.ndarray = np.asarray(arrays[f"events/{name}"], dtype)
        if values.shape != (len(rows.first), *width):
            raise ValueError(f"the {name} do not match the rows")
        return values

    times = None
    if time := details.get("time"):
        if "error" in time:
            times = Times.unreadable(time["name"], time["requested"], time["error"])
        else:
            clock = Clock(**time["clock"])
            times = Times.known(time["name"], time["requested"], clock, column("times", float))
    kept, groupings, judge = {}, tuple(details["groupings"]), details["judge"]
    for at, (name, levels) in enumerate(details["kept"]):
        labels = as_index(map(decode_label, levels)).rename(name)
        codes = column(f"kept/{at}", np.int32)
        least = 0 if name in groupings else BLANK
        if codes.min() < least or codes.max() >= len(labels):
            raise ValueError(f"the codes of {show(name)} do not match its labels")
        kept[name] = Column(name, labels, codes)
    covariates = {}
    if names := details["covariates"]:
        covariates = dict(zip(names, column("covariates", float, len(names)).T, strict=True))
    log = Log(rows, None, times, kept, groupings, judge, covariates)
    if "events/sides" not in arrays:
        return log
    # The rows were saved with the winner first, and a log has them as they were listed.
    events = log.unmerged(True, False, list(kept), True, False)
    listed = log.holding(events._replace(sides=column("sides", np.int8)))
    return dataclasses.replace(listed, times=times)
