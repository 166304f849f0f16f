"""Tasks: the two-parameter logistic model of item response theory."""
