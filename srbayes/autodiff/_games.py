"""The games of a `JaxModel`: the model's rows, kept apart by every column that the data holds."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from srbayes._errors import InputError
from srbayes.data._events import Events
from srbayes.data._rows import Rows, whole_if_possible
from srbayes.inference.judges._weighing import with_reliabilities
from srbayes.inference.model._fit import Fit
from srbayes.inference.model._model import Model
from srbayes.inference.predictors._fits import with_shifts
from srbayes.terms._term import Details


def with_every_column(fit: Fit) -> Model:
    """Return the fit's model, with rows merged only where their times and kept columns agree too.

    Attempts at a task stay as they are, because their likelihood is of a whole cell.
    """
    model, data = fit.model, fit.data
    also = Details(columns=data.kept_columns, covariates=bool(data.covariate_names))
    with suppress(InputError):  # times that cannot be read, which the fit did not need
        also = also._replace(times=data.has_times and bool(len(data.records.timed().parsed.values)))
    if model.family.has_correlated_repeats or model.details | also == model.details:
        return model
    finer = replace(model.remade(also=model.specification.also | also), mesh=None)
    if model.reliabilities is not None and fit.judges is not None:
        finer = with_reliabilities(finer, fit.judges)
    return with_shifts(finer, fit)


def games_table(model: Model) -> pd.DataFrame:
    """Return a row for each row of pairs, winner first; or for each contest, by its top two."""
    data, observed = model.data, model.observed
    if (contests := data.contests) is None:
        events = model.details.events(data)
        first, second = events.rows.first, events.rows.second
        own = {"length": events.rows.lengths}
        own |= {"venue": events.rows.venues.astype(int)} if data.has_venues else {}
    else:
        leaders = contests.items[contests.member_starts[:-1]]
        first, second = (leaders[contests.starts[:-1] + place] for place in (0, 1))
        own, ones = {"sides": contests.field_sizes}, np.ones(contests.n_contests)
        rows, no_covariates = Rows(first, second, ones, ones, 0 * ones), np.empty((len(ones), 0))
        events = Events(rows, observed.unit_times, observed.unit_columns, no_covariates)

    table: dict[str, Any] = {"first": data.labels[first], "second": data.labels[second]}
    table |= {"count": whole_if_possible(observed.unit_weights)} | own
    for name, values in data.records.columns(events):
        while name in table:
            name += "_"
        table[name] = values
    return pd.DataFrame(table)
