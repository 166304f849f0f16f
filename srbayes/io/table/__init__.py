"""A table of cells with its headers, and the words that headers and cells are known by."""
