"""Terms to add to a model, as in `srbayes.fit(data, terms=[srbayes.terms.Grounds()])`.

A model is a list of terms. Each is a file here, and `_term.Term` says what one provides.
"""

from srbayes.terms._public import Clusters, Grounds, Groups, Known, Offsets, Slopes

__all__ = ["Clusters", "Grounds", "Groups", "Known", "Offsets", "Slopes"]
