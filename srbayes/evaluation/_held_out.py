"""What a posterior says of comparisons that it has not seen."""

import numpy as np

from srbayes._errors import counted, listing, warn
from srbayes.data._comparisons import Comparisons
from srbayes.data._events import Events
from srbayes.data._labels import find
from srbayes.posterior._posterior import Posterior


def winners_log_odds(posterior: Posterior, test: Comparisons) -> tuple[np.ndarray, np.ndarray]:
    """The log-odds given to the winner of each comparison that had one, and its count.

    Each is predicted with its own venue, time, group and covariates. Items, groups and covariates
    are matched by name, so `test` may have been read on its own.
    """
    data = posterior.data
    dated = test._has_times and "drift" in posterior.diagnostics.get("terms", ())
    events = test._events(times=dated, groups=True, covariates=True)
    events = events.take(events.rows.lengths > 0)
    rows, times, groups, covariates = events.rows, events.times, events.groups, events.covariates

    places = find(data.labels, test.labels)
    unseen = test.labels[places < 0]
    if len(unseen):
        warn(f"{counted(len(unseen), 'unseen item')} took the prior: {listing(unseen, 3)}.")
    rows = rows._replace(first=places[rows.first], second=places[rows.second])
    if groups is None or data._group_labels is None:
        groups = None
    else:
        groups = find(data._group_labels, test._group_labels)[groups]
    advantages = np.zeros((len(rows.first), len(data._covariate_names)))
    for at, name in enumerate(data._covariate_names):
        if name in test._covariate_names:
            advantages[:, at] = covariates[:, test._covariate_names.index(name)]
        else:
            warn(f"The test data was not read with the covariate {name!r}, so that is 0.")
    columns = {} if groups is None else {data._groupings[0]: groups}
    return posterior._log_odds(Events(rows, times, columns, advantages)), rows.weights
