"""The latent Gaussian model, what it needs of a family, and the record of a fit."""
