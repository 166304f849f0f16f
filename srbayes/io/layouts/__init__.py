"""Layouts: what the rows and columns of a table mean, whatever its format."""
