"""What each term is called, in `spreads`, `effects`, `priors` and NumPyro's sites."""

from collections.abc import Sequence

from srbayes._errors import InputError, show
from srbayes.terms._drift import DRIFT
from srbayes.terms._term import KINDS, Term
from srbayes.terms._varying import Varying

BETA = "beta"
_SITES = ("scores", "levels", BETA, "prior", "typical", "modes", "comparisons", "outcomes", DRIFT)


def reserved_names() -> set[str]:
    """Return the built-in names of terms and NumPyro sites, whether or not a fit has them."""
    return {*_SITES, *(name for kind in KINDS.values() for name in (kind.name, kind.site))}


def by_their_columns(groupings: Sequence[Varying], always: bool = False) -> list[Varying]:
    """Name the groupings after their columns, if there are several or if `always`."""
    for term in groupings if always or len(groupings) > 1 else ():
        (column,) = term.by
        term.name = f"groups_{column}" if column in reserved_names() else column
    return list(groupings)


def with_names(terms: Sequence[Term]) -> list[Term]:
    """Return copies of the terms, where each unnamed one takes the first free of its `names`."""
    reserved, asked, named = reserved_names(), [term.name for term in terms], list[Term]()
    for term in terms:
        taken = [other.name for other in named]
        forbidden = reserved - {term.kind, type(term).name}
        if term.name and (term.name in forbidden or term.name in taken):
            raise InputError(f"The name {show(term.name)} is taken. Give {term!r} another.")
        candidates = term.names + [f"{term.names[-1]}_{n}" for n in range(2, len(terms) + 2)]
        free = (name for name in candidates if name not in {*taken, *asked, *forbidden})
        named.append(term.called(term.name or next(free)))
    return named
