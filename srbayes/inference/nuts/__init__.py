"""The model as NumPyro sites, and its fit by NUTS. Imported on use, as NumPyro is slow."""
