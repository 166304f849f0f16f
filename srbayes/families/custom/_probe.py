"""Try a user's function before a fit does, and say how it is wrong."""

from functools import partial
from typing import Any, NoReturn

import jax
import jax.numpy as jnp
import numpy as np

from srbayes._errors import InputError, show
from srbayes.families.custom._function import LogDensity
from srbayes.utils._runtime import call64, compiled

SIZE = 256  # games in a trial
_KINKED = 0.1  # a density whose curvature is under this share of its squared slope is not smooth
_SUPPORTS = {
    "win": "1 for a win and 0 for a loss",
    "margin": "the first side's lead, which may be negative",
    "grade": "a signed whole number, for as many grades as the distribution has",
    "scores": "each side's score",
}


def refuse(density: LogDensity, problem: str) -> NoReturn:
    name = getattr(density.function, "__name__", "function")
    raise InputError(f"The family {show(name)} {problem}")


def check_form(density: LogDensity) -> int:
    """Check that the function returns a distribution for each game.

    Return the number of outcomes of a categorical distribution of grades or results, or else 0.
    """
    from numpyro.distributions import Distribution

    traced = {}

    def build(gaps: Any, free: tuple[Any, ...]) -> None:
        made = traced["made"] = density.distribution(gaps, free, (gaps,) * len(density.columns))
        if isinstance(made, Distribution):
            traced["grades"] = density.n_categories(made)
            traced["is_binary"] = made.support.is_discrete and not made.event_shape

    free = (np.float64(0),) * len(density.parameters.coordinates)
    try:
        call64(jax.eval_shape, build, np.zeros(SIZE), free)
    except jax.errors.JAXTypeError as error:
        cause = f"{type(error).__name__}: {str(error).splitlines()[0]}"
        refuse(density, f"must be written in jax.numpy, with no `if` on its arguments. ({cause})")
    except Exception as error:  # the user's code may raise anything
        refuse(density, f"failed on gaps of shape ({SIZE},): {type(error).__name__}: {error}")

    made = traced["made"]
    if not isinstance(made, Distribution):
        refuse(density, f"must return a NumPyro distribution, and not {_kind_of(made)}.")
    if made.shape() not in [(SIZE,), *[(SIZE, 2)] * (density.outcome == "scores")]:
        refuse(
            density,
            f"must give a distribution for each game. For gaps of shape ({SIZE},) it has shape "
            f"{made.shape()}, where ({SIZE},) is needed.",
        )
    if density.outcome == "win" and traced["grades"] > 3:
        refuse(
            density,
            f"has {traced['grades']} categories, where outcome='win' takes two, or three for a "
            "loss, a tie and a win. For a longer scale, pass outcome='grade'.",
        )
    if density.outcome == "win" and not traced["is_binary"]:
        refuse(
            density,
            f"returns {type(made).__name__}, whose support is not 0 and 1, as outcome='win' needs. "
            "For margins, pass outcome='margin'.",
        )
    return traced["grades"]


def _kind_of(value: Any) -> str:
    return "an array" if hasattr(value, "shape") else type(value).__name__


@partial(compiled, static_argnames="density")
def _tried(gaps: Any, outcomes: tuple[Any, ...], free: tuple[Any, ...], density: LogDensity) -> Any:
    def values(gaps: Any) -> Any:
        return density(gaps, outcomes, free)

    def slopes(gaps: Any) -> Any:
        return jax.jvp(values, (gaps,), (jnp.ones_like(gaps),))[1]

    made = density.distribution(gaps, free, density.split(outcomes)[1])
    while hasattr(made, "base_dist") and not made.arg_constraints:
        made = made.base_dist
    arguments = {
        name: jnp.broadcast_to(jnp.all(rule(vars(made)[name])), ())
        for name, rule in made.arg_constraints.items()
        if name in vars(made) and type(rule).__name__ != "_Dependent"
    }
    return values(gaps), *jax.jvp(slopes, (gaps,), (jnp.ones_like(gaps),)), arguments


def tried(
    density: LogDensity, gaps: np.ndarray, outcomes: tuple[np.ndarray, ...], free: Any
) -> Any:
    """Return the log densities of `SIZE` games, their two derivatives, and validity flags.

    There is a flag for each argument of the distribution, which says if it meets its constraint.
    """
    return call64(_tried, gaps, outcomes, tuple(map(np.float64, free)), density=density)


def _swapped(density: LogDensity, outcomes: tuple[np.ndarray, ...]) -> tuple[np.ndarray, ...]:
    """Return the outcomes as seen from the second side."""
    outcomes, columns = density.split(outcomes)
    if density.outcome == "scores":
        return *outcomes[::-1], *columns
    return 1 - outcomes[0] if density.outcome == "win" else -outcomes[0], *columns


def check_values(
    density: LogDensity, gaps: np.ndarray, outcomes: tuple[np.ndarray, ...], free: Any
) -> None:
    """Check that these games, seen from either side, have a finite log density and derivatives."""
    for seen in (outcomes, _swapped(density, outcomes)):
        values, slopes, bends, arguments = tried(density, gaps, seen, free)
        for name in (name for name, is_valid in arguments.items() if not is_valid):
            refuse(
                density,
                f"gives its distribution's {name!r} a value that is NaN or out of range, for some "
                f"gap within ±{np.abs(gaps).max():.3g}. Any gap, and any parameter that its prior "
                "allows, must give a valid one.",
            )
        for at in np.flatnonzero(~np.isfinite(values + slopes + bends)):
            own, columns = density.split(seen)
            outcome = " to ".join(f"{part[at]:g}" for part in own)
            for name, column in zip(density.columns, columns, strict=True):
                outcome += f" with {name} = {column[at]:g}"
            if np.isneginf(values[at]):
                refuse(
                    density,
                    f"gives no chance to the outcome {outcome}, which is outside its support. With "
                    f"outcome={density.outcome!r} that is {_SUPPORTS[density.outcome]}.",
                )
            what = "a log density" if np.isnan(values[at]) else "a derivative"
            refuse(
                density,
                f"has {what} of NaN or infinity, for the outcome {outcome} at a gap of "
                f"{gaps[at]:.3g}.",
            )


def check_symmetry(
    density: LogDensity, gaps: np.ndarray, outcomes: tuple[np.ndarray, ...], free: Any
) -> None:
    """Check that a game's density depends only on its own gap, is symmetric, and is smooth."""
    values, slopes, bends, _ = tried(density, gaps, outcomes, free)
    others_level = np.where(np.arange(SIZE) < SIZE // 3, gaps, 0)
    alone = tried(density, others_level, outcomes, free)[0]
    if not np.allclose(alone[: SIZE // 3], values[: SIZE // 3]):
        refuse(density, "lets one game's gap change another's distribution. Work on each alone.")
    swapped = tried(density, -gaps, _swapped(density, outcomes), free)[0]
    if not np.allclose(swapped, values, 1e-5, 1e-5):
        refuse(
            density,
            "must treat the two sides alike: swapping them and negating the gap must leave an "
            "outcome's chance as it was. Games are stored with the winner first, so an edge for "
            "the first side would learn only that. For such an edge, read the data with "
            "first_advantage=True; and make any cut-points symmetric.",
        )
    if (
        density.outcome != "win"
        and np.maximum(-bends, 0).sum() < _KINKED * (slopes**2).sum() / SIZE**0.5
    ):
        refuse(
            density,
            "has a log density with a kink or no curvature in the gap. Use a smooth one, such as "
            "StudentT.",
        )


def is_concave(
    density: LogDensity, gaps: np.ndarray, outcomes: tuple[np.ndarray, ...], free: Any
) -> bool:
    """Tell whether the log density is concave in the gap at these games, up to rounding."""
    bends = tried(density, gaps, outcomes, free)[2]
    return bool(bends.max() <= 1e-6 * np.abs(bends).max())
