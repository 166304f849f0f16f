"""`Posterior`: a fitted belief seen through a view, and all that can be asked of it."""
