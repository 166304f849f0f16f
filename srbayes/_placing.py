"""Where the names go on a scatter plot, for pictures and for pages."""

import numpy as np


def nudges(x: np.ndarray, y: np.ndarray, widths: np.ndarray, height: float) -> np.ndarray:
    """How many lines up each name must move to clear those before it. It starts at its point."""
    lines = np.zeros(len(x))
    for at in range(len(x)):
        is_beside = (x[:at] < x[at] + widths[at]) & (x[at] < x[:at] + widths[:at])
        taken = (y + height * lines)[:at][is_beside]
        choices = sorted(np.arange(-1.5, 1.6, 0.25), key=abs)
        clear = (n for n in choices if np.all(np.abs(taken - y[at] - height * n) >= height))
        lines[at] = next(clear, 0)
    return lines
