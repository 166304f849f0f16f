"""Newton steps to the mode, inside steps up the evidence. It knows arrays, and nothing of terms.

The loops are plain Python. They call kernels for the rows, and `linalg` for the solves.
"""
