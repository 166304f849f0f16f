"""Newton's method and the marginal likelihood of a latent Gaussian model, on plain arrays.

    θ = (u, b)    the latent effects: many random effects u, and a few fixed effects b
    φ             the hyperparameters, on unconstrained (mostly log) coordinates
    X, F          the design matrices of u (sparse) and of b (dense)
    η             the linear predictor, Xu + Fb + offset; for a pair, its gap
    ℓ(θ)          the log-likelihood at β = 1
    C             the curvature −∂²ℓ/∂η² of each row, as a diagonal matrix
    Q             the prior precision of u, which depends on φ
    K             XᵀCX + Q, the posterior precision of u given b
    β             the noise precision, which multiplies both ℓ and the prior precision

Since β does not move the mode, everything is computed at β = 1 and rescaled afterwards.

`_likelihood` and `_problem` define the model, `_newton` finds the posterior mode at a given φ,
`_marginal_likelihood` differentiates log p(y | φ) there, and `_search` maximises it over φ.
`_variational` and `_propagation` wrap a likelihood so that the same steps find the posterior mean.
"""
