"""The tie rate of Davidson's model, as a term."""

from srbayes.families.directions._likelihood import LOGISTIC_BETA
from srbayes.terms._effects import TIES
from srbayes.terms._term import FixedEffect, Term, TermContext

# The prior log ν ~ N(0, 2²) spans from a few ties in a hundred games to nearly all.
# Default priors are stated in units of 1/√β.
LOG_TIES_SD = 2.0 * LOGISTIC_BETA**0.5


class Ties(Term, kind=TIES):
    """Davidson's log ν, a fixed effect that enters the likelihood directly and is in no gap.

    It is estimated from games of two sides, since ties in larger contests need no parameter.
    """

    name, site, order, piece = TIES, "log_ties", 90, ""
    fixed_effects = (FixedEffect(site, LOG_TIES_SD),)

    def _prepare(self, context: TermContext) -> bool:
        contests = context.data.contests
        if contests is None:
            return bool(context.data.ties)
        tied_for_first = contests.tie_sizes[contests.starts[:-1]]
        return bool((tied_for_first[contests.field_sizes == 2] == 2).any())
