"""Beliefs about the unknowns θ: a Gaussian, or draws. Both answer the same questions."""
