"""A fit's model as pure JAX functions. `_model.py` states it, and is the file to read first."""
