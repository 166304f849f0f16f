"""A model is a list of terms. Each is a file here, and `_term.Term` says what one provides."""
