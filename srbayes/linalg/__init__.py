"""Solvers for the sparse precision matrix K = XᵀCX + Q: Cholesky, and conjugate gradients.

This folder keeps the language of the SpringRank paper, in which every squared term of a Gaussian
log density is a spring:

    stiffness     a precision, or a row's curvature in C; softness is its reciprocal, a variance
    stretch       a residual: the contrast that a spring penalises, less its rest length
    force, pull   a gradient of the log density, or the right-hand side of a solve
    energy        minus the log density; the ground state, which minimises it, is the mode
    unknowns      the random effects: a level for each item, and then those of other terms
    anchor, link  the prior precision of one effect, and of the difference between two in a chain
    shift         the mean level of a connected component, of which the data say nothing

`_system` defines K, `_network` builds its design matrix, and `_factored` is the entry for solves.
"""
