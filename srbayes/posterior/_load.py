"""`load`: a saved file as a `Posterior`."""

import os
from collections.abc import Sequence

from srbayes.families.base._family import family_of
from srbayes.families.custom._family import Family
from srbayes.posterior import _storage
from srbayes.posterior._average import Average
from srbayes.posterior._posterior import Posterior


def load(path: str | os.PathLike[str], model: Family | Sequence[Family] | None = None) -> Posterior:
    """Open a file that `Posterior.save` wrote. It holds no code, and none is run.

    Parameters
    ----------
    path
        The file.
    model : Family
        For a fit with a family of your own: that family. Without it the fit ranks, and cannot
        predict or be updated. For an `Average` with several, a list of them.
    """
    fit, view = _storage.read_fit(path, model)
    return Average(fit, view) if family_of(fit).members else Posterior(fit, view)
