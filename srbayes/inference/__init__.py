"""From a model to its `Fit`: select terms, estimate hyperparameters, and fit the link."""
