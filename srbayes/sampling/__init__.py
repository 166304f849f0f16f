"""The NumPyro models, and the fits that end in draws. Imported on use, for NumPyro is slow."""
