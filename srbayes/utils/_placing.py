"""Where the names go on a scatter plot, for pictures and for pages."""

import unicodedata

import numpy as np

_DIRECTIONS = np.radians([0, 180, 90, 270, 35, 325, 145, 215, 65, 295, 115, 245])
_DISTANCES = np.array([0.45, 1.2, 2, 3, 4, 5.5, 7])  # from a point to its name, in lines of text
_DOT = 0.3  # the room that a point needs on each side, in lines of text
_APART = 0.55  # the room that keeps a name from seeming to be another point's
_ALONG = np.linspace(0.1, 1, 8)


def text_width(text: str) -> float:
    """Return a generous estimate of the width in a sans-serif font, in units of the font's size."""

    def width(letter: str) -> float:
        if letter in "MWmw@%…" or unicodedata.east_asian_width(letter) in "WF":
            return 1.0
        if letter in " ijlftrI.,'()-":
            return 0.38
        return 0.74 if letter.isupper() else 0.64

    return sum(map(width, text))


def place_names(
    points: np.ndarray, widths: np.ndarray, height: float, area: np.ndarray
) -> np.ndarray:
    """Give each point's name the nearest place that covers no point and no other name.

    Where it can, a name also keeps well away from other points, and off the lines to other names.

    Parameters
    ----------
    points
        With shape (n, 2). The most crowded choose first.
    widths, height
        Of the names, in the units of the points.
    area
        The lowest corner and the highest corner of the space that names may use.

    Returns
    -------
    ndarray
        The centre of each name, with shape (n, 2). It is NaN where there is no room.
    """
    halves = np.column_stack([widths, np.full(len(widths), height)]) / 2
    directions = np.column_stack([np.cos(_DIRECTIONS), np.sin(_DIRECTIONS)]).round(9)
    steps = height * _DISTANCES[:, None, None] * directions
    apart = np.linalg.norm(points[:, None] - points, axis=-1)
    centres, lines = np.full(points.shape, np.nan), np.empty((0, 2))
    for at in np.argsort(-np.sum(apart < 4 * height, axis=1), kind="stable"):
        point, half = points[at], halves[at]
        choices = (point + steps + np.sign(directions) * half).reshape(-1, 2)
        # A few places along the line from the point to each choice.
        edges = np.clip(point, choices - half, choices + half)
        leaders = point + _ALONG[:, None, None] * (edges - point)
        is_free = ((choices - half >= area[0]) & (choices + half <= area[1])).all(axis=1)
        is_free &= ~_near(choices, centres, half + halves)
        is_free &= ~_near(choices, points, half + _DOT * height)
        is_clear = is_free & ~_near(choices, np.delete(points, at, axis=0), half + _APART * height)
        is_clear &= ~_near(choices, lines, half) & ~_near(leaders, centres, halves).any(axis=0)
        if is_free.any():
            best = np.argmax(is_clear if is_clear.any() else is_free)
            centres[at], lines = choices[best], np.vstack([lines, leaders[:, best]])
    return centres


def _near(places: np.ndarray, others: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """Whether each place is within reach of any of the others, both across and up."""
    return np.asarray((np.abs(places[..., None, :] - others) < reach).all(axis=-1).any(axis=-1))


def nearest_edges(
    points: np.ndarray, centres: np.ndarray, widths: np.ndarray, height: float
) -> np.ndarray:
    """Return where a line from each point meets its name."""
    halves = np.column_stack([widths, np.full(len(widths), height)]) / 2
    return np.clip(points, centres - halves, centres + halves)
