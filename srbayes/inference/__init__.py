"""Fitting the models, and the posterior they share. Use these through `srbayes`."""
