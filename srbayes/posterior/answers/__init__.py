"""The work behind each question that a `Posterior` can be asked."""
