"""The stand-in for a user's family, in a fit that was loaded without it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from srbayes._errors import InputError, show
from srbayes.families.base._family import BaseFamily
from srbayes.inference.model._fit import Fit
from srbayes.predictive._tabulated import TabulatedPredictive
from srbayes.terms._term import Details


class Absent(BaseFamily):
    """A user's family in a fit that was loaded without it. The fit can rank, but not predict."""

    def __init__(self, header: Mapping[str, Any]) -> None:
        self._header, self.name, self.beta = header, header["name"], header["beta"]
        self.reads = Details(
            columns=tuple(header.get("columns", ())),
            margins=header["outcome"] != "win",
            totals=header["outcome"] == "scores",
        )

    can_predict = False

    def _refuse(self, *_: Any, **__: Any) -> Any:
        raise InputError(
            f"This needs the family {show(self.name)}, and a saved file holds no code. In Python, "
            "open it with srbayes.load(path, model=family)."
        )

    likelihood = fit = as_function = conditional = _refuse

    def predictive(self, fit: Fit) -> TabulatedPredictive:
        return TabulatedPredictive(fit, self._refuse)

    def estimates(self, fit: Fit) -> dict[str, np.ndarray]:
        names = dict.fromkeys(name.rpartition("[")[0] for name in self._header["start"])
        return {name: fit.kept_draws[name][0] for name in names}

    def parameter_draws(self, fit: Fit) -> dict[str, np.ndarray]:
        return dict(fit.kept_draws)

    def saved(self, fit: Fit) -> Any:
        return self._header
