"""A baseline for the ground state at alpha = 0: the least that a SciPy matrix of wins needs.

It runs conjugate gradients on the wins as they are stored, in float32, and refines in float64. It
checks no input, finds no components and has no derivatives.
"""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

POOL = ThreadPoolExecutor(1)


def laplacian_times(wins, degrees, x):
    if wins.nnz < 200_000:
        return degrees * x - wins @ x - wins.T @ x
    transposed = POOL.submit(wins.T.dot, x)
    return degrees * x - wins @ x - transposed.result()


def conjugate_gradients(wins, degrees, softness, residual, goal):
    x, direction = 0 * residual, softness * residual
    product = residual @ direction
    while residual @ residual > goal**2:
        image = laplacian_times(wins, degrees, direction)
        length = product / (direction @ image)
        x += length * direction
        residual -= length * image
        smoothed = softness * residual
        product, before = residual @ smoothed, product
        direction = smoothed + product / before * direction
    return x


def solve(wins, rtol=1e-8):
    ones = np.ones(wins.shape[0])
    won, lost = wins @ ones, wins.T @ ones
    degrees, net_wins, scores = won + lost, won - lost, 0 * ones
    narrow = wins.astype(np.float32), degrees.astype(np.float32)
    softness, residual = 1 / np.maximum(narrow[1], 1), net_wins
    goal = rtol * np.linalg.norm(net_wins)
    while (size := np.linalg.norm(residual)) > goal:
        unit, gain = (residual / size).astype(np.float32), max(6e-5, 0.7 * goal / size)
        scores += size * conjugate_gradients(*narrow, softness, unit, gain)
        residual = net_wins - laplacian_times(wins, degrees, scores)
    return scores
