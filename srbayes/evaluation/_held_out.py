"""What a posterior says of comparisons that it has not seen."""

import numpy as np

from srbayes._errors import counted, listing, warn
from srbayes.data._comparisons import Comparisons
from srbayes.data._events import BLANK, Events, partners
from srbayes.data._labels import find
from srbayes.forecasting import _requests
from srbayes.forecasting._circumstances import numeric_columns
from srbayes.posterior._posterior import Posterior
from srbayes.terms._games import Games


def as_known_to(posterior: Posterior, test: Comparisons) -> Events:
    """Return `test`'s entries in order, winners first, numbered as in the data that was fitted.

    Items, levels and covariates are matched by name, so `test` may have been read on its own.
    """
    data = posterior.data
    dated = test.has_times and posterior._fit.model.details.times
    events = test.records.unmerged(False, dated, (), True, True)

    places = find(data.labels, test.labels)
    unseen = test.labels[places < 0]
    if len(unseen):
        warn(f"{counted(len(unseen), 'unseen item')} took the prior: {listing(unseen, 3)}.")
    rows = events.rows._replace(first=places[events.rows.first], second=places[events.rows.second])

    matching, columns = partners(data.records, test.records), {}
    for name in dict.fromkeys((*data.groupings, *data.kept_columns)):
        if name in matching:
            levels = np.append(find(data.levels(name), matching[name].labels), BLANK)
            columns[name] = levels[matching[name].codes]
        else:
            columns[name] = np.full(len(rows.first), BLANK)

    advantages = np.zeros((len(rows.first), len(data.covariate_names)))
    for at, name in enumerate(data.covariate_names):
        if name in test.covariate_names:
            advantages[:, at] = events.covariates[:, test.covariate_names.index(name)]
        else:
            warn(f"The test data was not read with the covariate {name!r}, so that is 0.")
    return Events(rows, events.times, columns, advantages, events.sides)


def games_known_to(posterior: Posterior, test: Comparisons, events: Events) -> Games:
    """Return `as_known_to`'s events as games in the posterior's view, with their numbers."""
    matching, numbers = partners(posterior.data.records, test.records), {}
    for name in numeric_columns(posterior._fit).intersection(matching):
        values = np.append(test.numbers(matching[name].name), np.nan)
        numbers[name] = values[matching[name].codes]
    return _requests.in_view(Games.of(events)._replace(numbers=numbers), posterior._view)
