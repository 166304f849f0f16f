"""The Laplace approximation of a model, and its hyperparameters by empirical Bayes."""
