"""Newton steps to the mode, inside steps up the evidence. It sees only arrays and springs.

The loops are plain Python. They call kernels for the rows, and `linalg` for the solves.
"""
