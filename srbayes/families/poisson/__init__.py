"""The paper's generative model, in which the wins of each ordered pair are Poisson."""
