"""The terms that users add to a fit. Each says what is wanted; `fit` makes it from the data."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from srbayes._errors import InputError, check_choice, counted, listing, show, suggestion, warn
from srbayes.data._comparisons import Comparisons
from srbayes.data._labels import as_index, find
from srbayes.data._packing import decode_label, encode_label
from srbayes.terms import _clusters, _groups, _known, _offsets, _slopes
from srbayes.terms._loadings import UNSEEN
from srbayes.terms._term import Setting, Term


class Request:
    """What the public terms share. It is not a base class for users."""

    kind: ClassVar[str]  # the default name
    column: Any = None

    def __init__(self, name: str | None) -> None:
        if name is not None and not (isinstance(name, str) and name.strip()):
            raise InputError(f"A term's name must be some text; got {show(name)}.")
        self.name = name

    def _arguments(self) -> dict[str, Any]:
        """Those that make it again, as JSON can hold them."""
        return {} if self.column is None else {"column": str(self.column)}

    @classmethod
    def _restored(cls, arguments: Mapping[str, Any]) -> "Request":
        return cls(**arguments)

    def _identity(self, data: Comparisons) -> Any:
        """The same for two terms that could not be told apart."""
        return self.kind, *self._columns(data)

    def _columns(self, data: Comparisons) -> tuple[str, ...]:
        """The kept columns that it reads, as the data spells them."""
        return () if self.column is None else (data._log.column(self.column).name,)

    def _needs_sides(self) -> bool:
        return False

    def _labels(self) -> pd.Index:
        """The items that it lists."""
        return as_index([])

    def _make(self, name: str, setting: Setting) -> Term:
        raise NotImplementedError

    def __repr__(self) -> str:
        parts = [] if self.column is None else [show(self.column)]
        if len(self._labels()):
            parts.append(counted(len(self._labels()), "item"))
        if self.name is not None:
            parts.append(f"name={self.name!r}")
        return f"{type(self).__name__}({', '.join(parts)})"


class Groups(Request):
    """A deviation for each item at each level of a column, such as a surface or a kind of prompt.

    Parameters
    ----------
    column
        One that was read with `keep=`.
    name : str
        For `spreads`, `effects`, `priors` and NumPyro's sites. By default "groups".
    """

    kind = _groups.GROUPS

    def __init__(self, column: Any, *, name: str | None = None) -> None:
        super().__init__(name)
        self.column = column

    def _make(self, name: str, setting: Setting) -> Term:
        return _groups.Groups(name, setting, *self._columns(setting.data))


class Slopes(Request):
    """Each item's own response to a number of the game, such as altitude or a prompt's length.

    The number is centred, so scores are those of a typical game.

    Parameters
    ----------
    column
        One of numbers that was read with `keep=`.
    name : str
        As in `Groups`. By default "slopes".
    """

    kind = "slopes"

    def __init__(self, column: Any, *, name: str | None = None) -> None:
        super().__init__(name)
        self.column = column

    def _make(self, name: str, setting: Setting) -> Term:
        return _slopes.Slopes(name, setting, *self._columns(setting.data))


class Grounds(Request):
    """Each item's own home advantage, around the common one.

    Parameters
    ----------
    name : str
        As in `Groups`. By default "grounds".
    """

    kind = "grounds"

    def __init__(self, *, name: str | None = None) -> None:
        super().__init__(name)

    def _make(self, name: str, setting: Setting) -> Term:
        if not setting.games.venues.any():
            raise InputError("Grounds needs games at home, and this data has no venues.")
        return _slopes.Grounds(name, setting)


class Offsets(Request):
    """An edge for the first side at each level of a column, such as each referee.

    Parameters
    ----------
    column
        One that was read with `keep=`. A blank cell has no edge.
    slope : str
        A covariate. Each level then has its own coefficient of it, around the common one, in place
        of an edge. A table of winners and losers has no first side, and so needs this.
    name : str
        As in `Groups`. By default "offsets".
    """

    kind = "offsets"

    def __init__(self, column: Any, slope: str | None = None, *, name: str | None = None) -> None:
        super().__init__(name)
        self.column, self.slope = column, slope

    def _arguments(self) -> dict[str, Any]:
        return super()._arguments() | {"slope": self.slope}

    def _identity(self, data: Comparisons) -> Any:
        return *super()._identity(data), self.slope

    def _needs_sides(self) -> bool:
        return self.slope is None

    def _make(self, name: str, setting: Setting) -> Term:
        (column,), covariates = self._columns(setting.data), setting.data._covariate_names
        if not len(setting.data._levels(column)):
            raise InputError(f"The column {show(column)} is blank on every row.")
        if self.slope is None:
            if setting.games.sides is None:
                raise InputError(
                    f"Offsets({show(column)}) is an edge for the first side, and this data does "
                    "not say which side that was. Name a covariate with slope=, or read the sides "
                    "with first= and second=."
                )
            return _offsets.Offsets(name, setting, column, None)
        if not setting.games.covariates.shape[1]:
            raise InputError(
                f"slope={show(self.slope)} must be a covariate, and this fit has none. Read the "
                "data with covariates=."
            )
        check_choice("covariate", self.slope, covariates)
        return _offsets.Offsets(name, setting, column, covariates.index(self.slope))


def _by_label(term: str, values: Any) -> pd.Series:
    if isinstance(values, Mapping):
        values = pd.Series(list(values.values()), as_index(values), dtype=object)
    if not isinstance(values, pd.Series):
        raise InputError(f"{term} needs a Series or a dict by label; got {type(values).__name__}.")
    if values.index.has_duplicates:
        repeated = values.index[values.index.duplicated()][0]
        raise InputError(f"{term} lists {show(repeated)} more than once.")
    if values.empty:
        raise InputError(f"{term} lists no items.")
    return values.set_axis(as_index(values.index))


def _require_a_match(term: str, listed: pd.Index, labels: pd.Index) -> None:
    if (find(labels, listed) < 0).all():
        raise InputError(
            f"None of the labels in {term}, such as {listing(listed, 3)}, is an item of the data, "
            f"such as {listing(labels, 3)}.{suggestion(listed[0], labels)}"
        )


class Clusters(Request):
    """Items share a level: a team's conference, or a model's maker. It counts in their scores.

    Parameters
    ----------
    mapping : Series or dict
        Each item's cluster, by label. An item that has none is a cluster on its own, with a
        warning.
    name : str
        As in `Groups`. By default "clusters".
    """

    kind = "clusters"

    def __init__(self, mapping: Any, *, name: str | None = None) -> None:
        super().__init__(name)
        self.mapping = _by_label("Clusters", mapping).dropna()
        if self.mapping.empty:
            raise InputError("Clusters gives no item a cluster.")

    def _arguments(self) -> dict[str, Any]:
        return {"pairs": [list(map(encode_label, pair)) for pair in self.mapping.items()]}

    @classmethod
    def _restored(cls, arguments: Mapping[str, Any]) -> Request:
        mapping = {decode_label(label): decode_label(x) for label, x in arguments["pairs"]}
        return cls(mapping, name=arguments["name"])

    def _clusters(self, labels: pd.Index) -> tuple[np.ndarray, pd.Index]:
        codes, names = pd.factorize(self.mapping)
        return np.append(codes, UNSEEN)[find(self.mapping.index, labels)], as_index(names)

    def _identity(self, data: Comparisons) -> Any:
        return self.kind, pd.factorize(self._clusters(data.labels)[0])[0].tobytes()

    def _labels(self) -> pd.Index:
        return self.mapping.index

    def _make(self, name: str, setting: Setting) -> Term:
        labels = setting.data.labels
        _require_a_match("Clusters", self._labels(), labels)
        clusters, names = self._clusters(setting.roster)
        alone = np.flatnonzero(clusters[: len(labels)] == UNSEEN)
        if len(alone) and name not in setting.constants:
            warn(
                f"Clusters leaves out {counted(len(alone), 'item')}, so each is a cluster on its "
                f"own: {listing(labels[alone], 3)}."
            )
        clusters[alone] = len(names) + np.arange(len(alone))
        if len(np.unique(clusters[: len(labels)])) == 1:
            raise InputError("Every item is in one cluster, so no comparison can show its level.")
        names = as_index([*names, *(f"({label})" for label in labels[alone])])
        return _clusters.Clusters(name, clusters, names.rename("cluster"))


class Known(Request):
    """What was known before, such as last season's ratings.

    Items that are not listed keep the learnt prior, around the mean of those that are. Listed items
    that never played can be predicted.

    Parameters
    ----------
    mean : Series or dict, or Posterior
        Scores by label, in logits. Of an earlier fit it takes the means and the sds of its view,
        but not their covariance.
    sd : Series, dict or number
        How uncertain each mean is, in logits. Not for a fit.
    name : str
        As in `Groups`. By default "known".
    """

    kind = "known"

    def __init__(self, mean: Any, sd: Any = None, *, name: str | None = None) -> None:
        super().__init__(name)
        if hasattr(mean, "prob_above"):
            if sd is not None:
                raise InputError("Known takes the sds from the fit, so sd does not apply.")
            table = mean.summary(scale="logit")
            mean, sd = table["score"], table["sd"]
        if sd is None:
            raise InputError("Known needs an sd beside the means: a number, or one for each label.")
        self.mean = _numbers("mean", _by_label("Known", mean))
        if isinstance(sd, Mapping | pd.Series):
            sds = _by_label("Known's sd", sd)
            places = find(sds.index, self.mean.index)
            if (places < 0).any():
                raise InputError(f"Known has no sd for {listing(self.mean.index[places < 0], 3)}.")
            sd = sds.to_numpy()[places]
        elif np.ndim(sd):
            raise InputError("Known's sd must be a number, or a Series or a dict by label.")
        self.sd = _numbers("sd", pd.Series(sd, self.mean.index))
        if (self.sd <= 0).any():
            label = self.sd.index[np.argmin(self.sd)]
            raise InputError(
                f"Known's sd must be positive; for {show(label)} it is {self.sd.min():g}."
            )

    def _arguments(self) -> dict[str, Any]:
        labels = list(map(encode_label, self.mean.index.tolist()))
        return {"labels": labels, "mean": self.mean.tolist(), "sd": self.sd.tolist()}

    @classmethod
    def _restored(cls, arguments: Mapping[str, Any]) -> Request:
        labels = as_index(list(map(decode_label, arguments["labels"])))
        mean, sd = (pd.Series(arguments[name], labels) for name in ("mean", "sd"))
        return cls(mean, sd, name=arguments["name"])

    def _labels(self) -> pd.Index:
        return self.mean.index

    def _make(self, name: str, setting: Setting) -> Term:
        _require_a_match("Known", self._labels(), setting.data.labels)
        places = find(setting.roster, self.mean.index)
        return _known.Known(name, setting, places, self.mean.to_numpy(), self.sd.to_numpy())


def _numbers(what: str, values: pd.Series) -> pd.Series:
    numbers = pd.to_numeric(values, errors="coerce").astype(float)
    if not np.isfinite(numbers).all():
        at = np.argmin(np.isfinite(numbers))
        raise InputError(
            f"Known's {what} must be a finite number; for {show(values.index[at])} it is "
            f"{show(values.iloc[at])}."
        )
    return numbers


KINDS = {kind.kind: kind for kind in (Groups, Slopes, Grounds, Offsets, Clusters, Known)}


def pack_request(request: Request) -> dict[str, Any]:
    return {"kind": request.kind, "arguments": request._arguments() | {"name": request.name}}


def unpack_request(packed: Mapping[str, Any]) -> Request:
    return KINDS[packed["kind"]]._restored(packed["arguments"])
