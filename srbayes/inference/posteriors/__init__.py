"""The posterior of the latent effects: a Gaussian, or draws. Both answer the same questions."""
