"""The tie rate of Davidson's model, as a term."""

from srbayes.families.directions._likelihood import LOGISTIC_BETA
from srbayes.terms._effects import TIES
from srbayes.terms._term import FixedEffect, Term, TermContext

# Default priors are stated in units of 1/√β.
LOG_TIES_SD = (
    2.0 * LOGISTIC_BETA**0.5
)  # log ν ~ N(0, 2²): from a few ties in a hundred to nearly all


class Ties(Term, kind=TIES):
    """log ν, the directions model's own effect, which is in no gap. It is learnt from games of two
    sides, for larger ties need no parameter.
    """

    name, site, order, piece = TIES, "log_ties", 90, ""
    fixed_effects = (FixedEffect(site, LOG_TIES_SD),)

    def _prepare(self, context: TermContext) -> bool:
        contests = context.data.contests
        if contests is None:
            return bool(context.data.ties)
        return bool(
            (contests.tie_sizes[contests.starts[:-1]][contests.field_sizes == 2] == 2).any()
        )
