"""Bayesian SpringRank: rankings from games, races and votes, with calibrated uncertainty.

Examples
--------
>>> import srbayes as sr
>>> posterior = sr.fit([("Ada", "Bo", 3), ("Bo", "Ada", 1), ("Bo", "Cy", 2)])
>>> list(posterior.summary().index)
['Ada', 'Bo', 'Cy']
"""

import importlib
from typing import TYPE_CHECKING, Any

from srbayes._errors import ConvergenceError, InputError, SrbayesWarning
from srbayes._version import __version__

if TYPE_CHECKING:
    from srbayes import baselines, core, datasets, models, plot, report, terms
    from srbayes._fit import fit
    from srbayes.autodiff._jax_model import JaxModel
    from srbayes.data._comparisons import Comparisons
    from srbayes.data._first_pairs import first_pairs
    from srbayes.data._simulate import planted_scores, simulate
    from srbayes.data._teams import team
    from srbayes.evaluation._compare import compare
    from srbayes.evaluation._describe import Description, describe
    from srbayes.evaluation._dominance import Dominance, dominance
    from srbayes.evaluation._result import CrossValidation
    from srbayes.evaluation._significance import Significance, significance
    from srbayes.families.custom._family import Family
    from srbayes.forecasting._bracket import Bracket
    from srbayes.forecasting._season import Season
    from srbayes.inference.laplace._ground import ground_state
    from srbayes.inference.link._beta import fit_beta
    from srbayes.io._read import read
    from srbayes.posterior._average import Average
    from srbayes.posterior._from_draws import from_draws
    from srbayes.posterior._load import load
    from srbayes.posterior._posterior import Posterior

__all__ = [
    "Average",
    "Bracket",
    "Comparisons",
    "ConvergenceError",
    "CrossValidation",
    "Description",
    "Dominance",
    "Family",
    "InputError",
    "JaxModel",
    "Posterior",
    "Season",
    "Significance",
    "SrbayesWarning",
    "__version__",
    "baselines",
    "compare",
    "core",
    "datasets",
    "describe",
    "dominance",
    "first_pairs",
    "fit",
    "fit_beta",
    "from_draws",
    "ground_state",
    "load",
    "models",
    "planted_scores",
    "plot",
    "read",
    "report",
    "significance",
    "simulate",
    "team",
    "terms",
]

# Everything is imported on first use, so that `import srbayes` and `--help` stay quick.
_MODULES = ("baselines", "core", "datasets", "models", "plot", "report", "terms")
_HOMES = {
    "Average": "posterior._average",
    "Bracket": "forecasting._bracket",
    "Comparisons": "data._comparisons",
    "CrossValidation": "evaluation._result",
    "Description": "evaluation._describe",
    "Dominance": "evaluation._dominance",
    "Family": "families.custom._family",
    "JaxModel": "autodiff._jax_model",
    "Posterior": "posterior._posterior",
    "Season": "forecasting._season",
    "Significance": "evaluation._significance",
    "compare": "evaluation._compare",
    "describe": "evaluation._describe",
    "dominance": "evaluation._dominance",
    "first_pairs": "data._first_pairs",
    "fit": "_fit",
    "fit_beta": "inference.link._beta",
    "from_draws": "posterior._from_draws",
    "ground_state": "inference.laplace._ground",
    "load": "posterior._load",
    "planted_scores": "data._simulate",
    "read": "io._read",
    "significance": "evaluation._significance",
    "simulate": "data._simulate",
    "team": "data._teams",
}


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"srbayes.{name}")
    if name in _HOMES:
        return getattr(importlib.import_module(f"srbayes.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'srbayes' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
