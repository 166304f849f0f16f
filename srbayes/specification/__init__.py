"""From the arguments of `fit` to a model's specification: its family, terms and priors."""
