"""From the text of `--term` and `--prior` to the library's terms and priors."""

import ast
from typing import Any

import pandas as pd

import srbayes as sr
from srbayes._errors import InputError, check_choice, listing, show
from srbayes.data._labels import as_index
from srbayes.data._numbers import to_tally
from srbayes.io._traits import labelled_table
from srbayes.posterior._storage import is_saved
from srbayes.utils._runtime import importing_numpyro

_USAGE = {
    "grounds": "grounds",
    "groups": "groups=COLUMN",
    "slopes": "slopes=COLUMN",
    "offsets": "offsets=COLUMN or offsets=COLUMN,COVARIATE",
    "clusters": "clusters=FILE",
    "known": "known=FILE",
}


def _split(text: str) -> tuple[str, str]:
    kind, _, argument = (part.strip() for part in text.partition("="))
    kind = kind.casefold()
    check_choice("term", kind, _USAGE)
    if bool(argument) == (kind == "grounds"):
        raise InputError(f"Write --term {_USAGE[kind]}; got {show(text)}.")
    return kind, argument


def columns_for(texts: list[str]) -> list[str]:
    """Those that the terms read, which must be kept."""
    columns = []
    for kind, argument in map(_split, texts):
        if kind in ("groups", "slopes", "offsets"):
            columns.append(argument.partition(",")[0] if kind == "offsets" else argument)
    return columns


def _by_label(path: str, labels: pd.Index, wanted: list[str]) -> list[pd.Series]:
    """The columns after the labels: those with the wanted names, or else all of them."""
    listed, table = labelled_table(path, labels)
    names = [str(name).casefold() for name in table.names]
    places = [names.index(x) for x in wanted] if {*wanted} <= {*names} else range(len(names))
    if len(places) != len(wanted):
        raise InputError(
            f"{path!r} needs a column of labels, and then {' and '.join(wanted)}. After the labels "
            f"it has {listing(table.names) or 'nothing'}."
        )
    return [pd.Series(table.column(at).cells(), as_index(listed), object) for at in places]


def make_term(text: str, data: sr.Comparisons) -> Any:
    kind, argument = _split(text)
    if kind == "grounds":
        return sr.terms.Grounds()
    if kind == "offsets":
        column, _, slope = argument.partition(",")
        return sr.terms.Offsets(column, slope or None)
    if kind == "clusters":
        return sr.terms.Clusters(*_by_label(argument, data.labels, ["cluster"]))
    if kind == "known" and is_saved(argument):
        return sr.terms.Known(sr.load(argument))
    if kind == "known":
        columns = _by_label(argument, data.labels, ["score", "sd"])
        return sr.terms.Known(*(column.map(lambda x: to_tally(x, ".")) for column in columns))
    return {"groups": sr.terms.Groups, "slopes": sr.terms.Slopes}[kind](argument)


def make_priors(texts: list[str]) -> dict[str, Any]:
    priors: dict[str, Any] = {}
    for text in texts:
        site, _, value = (part.strip() for part in text.partition("="))
        if site in priors:
            raise InputError(f"--prior gives {show(site)} twice.")
        try:
            priors[site] = _prior(ast.parse(value, mode="eval").body)
        except (SyntaxError, TypeError, ValueError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(
                "--prior takes a number or a distribution, as in prior_sd=0.5 or "
                f"'home_advantage=Normal(0.2, 0.1)'; got {show(text)}."
            ) from None
    return priors


def _prior(node: ast.expr) -> Any:
    """Numbers, or one of NumPyro's distributions with numbers for arguments. No code is run."""
    if not (isinstance(node, ast.Call) and isinstance(node.func, ast.Name)):
        return ast.literal_eval(node)
    with importing_numpyro():
        from numpyro import distributions

    known = {name: getattr(distributions, name) for name in distributions.__all__}
    check_choice("distribution", node.func.id, [name for name in known if name[0].isupper()])
    keywords = {str(keyword.arg): ast.literal_eval(keyword.value) for keyword in node.keywords}
    return known[node.func.id](*map(ast.literal_eval, node.args), **keywords)
