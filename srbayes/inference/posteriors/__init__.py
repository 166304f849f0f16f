"""The posterior of the latent effects θ: a Gaussian, or draws from a sampler.

Both give the means, variances and draws of *quantities*: the rows of a `DesignMatrix`, each a
linear function of θ, such as an item's score or a game's gap. The notation is that of
`inference.engine`.
"""
