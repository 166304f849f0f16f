"""Newton's method and the marginal likelihood, on plain arrays."""
