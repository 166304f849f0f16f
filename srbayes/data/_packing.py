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
from srbayes.data._contest_data import ContestData
from srbayes.data._contests import NO_DETAILS, Contests, ranked_anew
from srbayes.data._events import BLANK, MAX_ORDERED, KeptColumn, Records
from srbayes.data._ids import plain_ids
from srbayes.data._labels import as_index
from srbayes.data._rows import Rows, equal_rows, make_rows, values_in
from srbayes.data._selecting import records_at
from srbayes.data._times import Clock, Times

_TAGGED: dict[str, Any] = {
    "timestamp": (pd.Timestamp, pd.Timestamp),
    "datetime": (datetime.datetime, datetime.datetime.fromisoformat),
    "date": (datetime.date, datetime.date.fromisoformat),
    "uuid": (uuid.UUID, uuid.UUID),
}
_CONTEST_ARRAYS: dict[str, Any] = dict.fromkeys(("starts", "member_starts"), np.int64)
_CONTEST_ARRAYS |= dict.fromkeys(("places", "items", "roles"), np.int32)
_CONTEST_ARRAYS |= dict.fromkeys(("weights", "venues", "shares"), float)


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
    records = data.records
    details: dict[str, Any] = {
        "options": {name: encode_label(value) for name, value in data.origin.options.items()},
        "assumed_venues": data.has_assumed_venues,
        "roles": {role: encode_label(name) for role, name in data.origin.roles.items()},
        "separator": data.origin.separator,
        "has_ids": data.origin.has_ids,
        "covariates": list(records.covariates),
        "kept": [
            [name, [encode_label(label) for label in column.labels.tolist()]]
            for name, column in records.kept.items()
        ],
        "factors": [name for name, column in records.kept.items() if column.is_factor],
        "groupings": list(records.groupings),
        "judge": records.judge,
        "optional": list(records.optional),
        "notes": list(data.origin.notes),
    }
    header = {
        "labels": [encode_label(label) for label in data.labels.tolist()],
        "has_margins": data.has_margins,
        "reading": data.reading,
        "events": details,
    }
    has_times = False
    if records.times is not None:
        details["time"] = {"name": records.times.name, "requested": records.times.requested}
        try:
            details["time"]["clock"] = dataclasses.asdict(data.clock)
            has_times = True
        except InputError as error:  # an error only for those who use the times
            details["time"]["error"] = str(error)
    if data.contests is not None:
        header["contests"], arrays = _pack_contests(data.contests, has_times)
    else:
        arrays = _pack_pairs(data, has_times) | _pack_order(data)
    if records.ids is not None:
        ids = plain_ids(records.ids)
        if ids.dtype == np.int64:
            arrays["events/ids"] = ids.to_numpy()
        else:
            details["ids"] = ids.tolist()
    return header, arrays


def _pack_pairs(data: Comparisons, has_times: bool) -> dict[str, np.ndarray]:
    """The merged rows, and the merged events if they say any more."""
    records = data.records
    arrays = {f"rows/{name}": column for name, column in data._rows._asdict().items()}
    if has_times or records.kept or records.covariates or records.has_sides or data.has_totals:
        events = data.events(
            margins=data.has_margins,
            times=has_times,
            columns=data.kept_columns,
            covariates=True,
            sides=True,
            totals=True,
        )
        arrays |= {f"events/rows/{name}": column for name, column in events.rows._asdict().items()}
        for at, name in enumerate(records.kept):
            arrays[f"events/kept/{at}"] = events.columns[name]
        for name in ("times", "covariates", "sides", "totals"):
            if getattr(events, name) is not None:
                arrays[f"events/{name}"] = getattr(events, name)
    return arrays


def _pack_order(data: Comparisons) -> dict[str, np.ndarray]:
    """Which merged event each of the source's rows went into. An update finds overlaps by it."""
    records = data.records
    if records.ids is None and (records.rows is data._rows or records.size > MAX_ORDERED):
        return {}
    entries, _ = data.source_rows()
    sample, order = equal_rows(entries.rows, entries.details())
    arrays = {"events/order": order.astype(np.min_scalar_type(len(sample)))}
    if (values_in(entries.rows.weights) != 1).any():
        arrays["events/weights"] = entries.rows.weights
    return arrays


def _pack_contests(
    contests: Contests, has_times: bool
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    names = _encode_names(contests.names)
    arrays = {f"contests/{name}": getattr(contests, name) for name in _CONTEST_ARRAYS}
    arrays |= {f"events/kept/{at}": codes for at, codes in enumerate(contests.columns.values())}
    arrays["events/covariates"] = contests.covariates
    if has_times:
        arrays["events/times"] = contests.times
    if contests.scores is not None:
        arrays["contests/scores"] = contests.scores
    if contests.has_unplaced is not None:
        arrays["contests/has_unplaced"] = contests.has_unplaced
    header = {"names": names, "roles": list(contests.role_names), "has_totals": contests.has_totals}
    return header, arrays


def _encode_names(names: pd.Index) -> list[Any]:
    """The names of contests. Unlike an item's, a name that cannot be saved may become its text."""
    return [encode_label(name if _can_encode(name) else str(name)) for name in names]


def _can_encode(label: Any) -> bool:
    try:
        encode_label(label)
    except InputError:
        return False
    return True


def unpack(header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Comparisons:
    """Undo `pack`, ignoring other keys. Damage raises a `ValueError` or a `KeyError`."""
    folders = ("rows/", "events/", "contests/")
    ours = [array for name, array in arrays.items() if name.startswith(folders)]
    if not all(np.isfinite(array).all() for array in ours):
        raise ValueError("a value is not finite")
    labels = as_index(map(decode_label, header["labels"]))
    if "contests" in header:
        contests = _checked_contests(header, arrays, len(labels))
        return ContestData(labels, contests, _origin(header["events"]), header["reading"])
    rows = _checked_rows(arrays, "rows", len(labels))
    data = Comparisons(labels, rows, has_margins=header["has_margins"], reading=header["reading"])
    if "events" in header:
        details = header["events"]
        data.origin = _origin(details)
        if "events/rows/first" in arrays:
            rows = _checked_rows(arrays, "events/rows", len(labels))
        records = _unpack_records(rows, details, arrays, len(rows.first), len(rows.first))
        if "events/order" in arrays:
            order, weights = arrays["events/order"], arrays.get("events/weights")
            records = _in_source_order(records, order, weights)
        data.records = dataclasses.replace(records, ids=_unpack_ids(details, arrays, records.size))
    return data


def _in_source_order(merged: Records, order: np.ndarray, weights: np.ndarray | None) -> Records:
    """Undo the merging of the records' entries. Without `weights`, each entry counts once."""
    totals = np.bincount(order, weights)
    if len(totals) != merged.size or not np.allclose(totals, merged.rows.weights):
        raise ValueError("the order does not match the rows")
    records = records_at(merged, order)
    if weights is not None:
        return dataclasses.replace(records, rows=records.rows._replace(weights=weights))
    once = make_rows(*merged.rows._replace(weights=np.ones(1)))
    return dataclasses.replace(records, rows=once, picks=order, totals=merged.totals)


def _unpack_ids(
    details: Mapping[str, Any], arrays: Mapping[str, np.ndarray], n_entries: int
) -> pd.Index | None:
    if "events/ids" in arrays:
        ids = pd.Index(arrays["events/ids"], np.int64)
    elif "ids" in details:
        ids = as_index(map(decode_label, details["ids"]))
    else:
        return None
    if len(ids) != n_entries:
        raise ValueError("the ids do not match the rows")
    return ids


def _origin(details: Mapping[str, Any]) -> Origin:
    options, roles = (
        {name: decode_label(value) for name, value in details[part].items()}
        for part in ("options", "roles")
    )
    has_ids = bool(details.get("has_ids", options.get("contest")))  # older files do not say
    notes = tuple(details.get("notes", ()))
    return Origin(options, details["assumed_venues"], roles, details["separator"], has_ids, notes)


def _checked_contests(
    header: Mapping[str, Any], arrays: Mapping[str, np.ndarray], n_items: int
) -> Contests:
    """Compiled code trusts these, so they are checked before it sees them."""
    parts = {name: np.asarray(arrays[f"contests/{name}"], t) for name, t in _CONTEST_ARRAYS.items()}
    found = Contests(
        names=as_index(map(decode_label, header["contests"]["names"])).rename(None),
        role_names=tuple(header["contests"]["roles"]),
        scores=np.asarray(arrays["contests/scores"], float) if header["has_margins"] else None,
        has_totals=bool(header["contests"].get("has_totals")),
        has_unplaced=arrays.get("contests/has_unplaced"),
        **parts,  # type: ignore[arg-type]
    )
    n_contests, n_sides, n_members = found.n_contests, found.n_sides, len(found.items)
    shaped = [
        *((found.starts, n_contests + 1), (found.names, n_contests), (found.roles, n_items)),
        *((found.member_starts, n_sides + 1), (found.venues, n_sides), (found.shares, n_members)),
        (found.venues if found.scores is None else found.scores, n_sides),
        (found.weights if found.has_unplaced is None else found.has_unplaced, n_contests),
    ]
    if any(array.shape != (length,) for array, length in shaped) or not n_members:
        raise ValueError("the contests' arrays do not match each other")
    for starts, least, end in ((found.starts, 2, n_sides), (found.member_starts, 1, n_members)):
        if starts[0] != 0 or starts[-1] != end or np.diff(starts).min() < least:
            raise ValueError("the contests do not match their sides")
    if not np.array_equal(ranked_anew(found.starts, found.places), found.places):
        raise ValueError("the places are out of order")
    for codes, size in ((found.items, n_items), (found.roles, len(found.role_names))):
        if codes.min() < 0 or codes.max() >= size:
            raise ValueError("the contests do not match the labels")
    details = _unpack_records(NO_DETAILS.rows, header["events"], arrays, n_contests, n_sides)
    ids = _unpack_ids(header["events"], arrays, n_contests)
    return dataclasses.replace(found, details=dataclasses.replace(details, ids=ids))


def _checked_rows(arrays: Mapping[str, np.ndarray], folder: str, n_items: int) -> Rows:
    """Compiled code trusts these, so they are checked before it sees them."""
    rows = make_rows(*(arrays[f"{folder}/{name}"] for name in Rows._fields))
    if np.min(rows[:2]) < 0 or np.max(rows[:2]) >= n_items or (np.diff(rows.first) < 0).any():
        raise ValueError("the rows do not match the labels")
    return rows


def _unpack_records(
    rows: Rows,
    details: Mapping[str, Any],
    arrays: Mapping[str, np.ndarray],
    n_entries: int,
    n_with_covariates: int,
) -> Records:
    def column(name: str, dtype: type, *shape: int) -> np.ndarray:
        values: np.ndarray = np.asarray(arrays[f"events/{name}"], dtype)
        if values.shape != (shape or (n_entries,)):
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
        kept[name] = KeptColumn(name, labels, codes, name in details.get("factors", ()))
    covariates = {}
    if names := details["covariates"]:
        values = column("covariates", float, n_with_covariates, len(names))
        covariates = dict(zip(names, values.T, strict=True))
    totals = column("totals", float) if "events/totals" in arrays else None
    records = Records(rows, None, times, kept, groupings, judge, covariates, totals=totals)
    records = dataclasses.replace(records, optional=tuple(details.get("optional", ())))
    if "events/sides" not in arrays:
        return records
    # The rows were saved with the winner first, and records have them as they were listed.
    events = records.unmerged(True, False, list(kept), True, False, True)
    listed = records.holding(events._replace(sides=column("sides", np.int8)))
    return dataclasses.replace(listed, times=times)
