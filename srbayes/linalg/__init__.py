"""Systems of springs, and the two solvers that serve them: dense and conjugate gradients."""
