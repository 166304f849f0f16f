"""What each command does: a few calls to the library."""

from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

import srbayes as sr
from srbayes._errors import InputError, counted, listing, warn
from srbayes.cli._inputs import given, load_data, load_posterior, numbers, read_options
from srbayes.cli._judges import judges
from srbayes.cli._output import (
    as_csv,
    as_table,
    check_paths,
    deliver,
    emit,
    output_format,
    resolved,
    rows_wanted,
    save_picture,
    save_text,
)
from srbayes.cli._predictions import forecast, predict
from srbayes.cli._saving import claiming_the_fit, save_fit
from srbayes.cli._seasons import bracket, season
from srbayes.cli._views import apply_view
from srbayes.evaluation._dominance import MEANINGS
from srbayes.families.base._family import FAMILIES
from srbayes.io._files import open_path

_FOLLOWED = 6  # items in a history, unless the user chooses
_TIMES_SHOWN = 6  # as many as fit across a terminal


def execute(arguments: Namespace) -> list[str]:
    """Run the command that `arguments` names. Returns its notes for the user."""
    if getattr(arguments, "save", None) is True:
        arguments.save = arguments.fit
    check_paths(arguments)
    arguments.notes = []
    commands = [rank, update, history, judges, predict, forecast, season, bracket]
    commands += [tasks, outlook, significance, dominance, compare, simulate]
    with claiming_the_fit(arguments):
        {command.__name__: command for command in commands}[arguments.command](arguments)
    return arguments.notes


def rank(arguments: Namespace) -> None:
    top, style = rows_wanted(arguments), given(arguments, "level", "scale")
    if "anchor" in arguments:
        if len(arguments.anchor) > 1:
            raise InputError("--anchor shifts all the scores together, so it can be given once.")
        (style["anchor"],) = numbers("--anchor", arguments.anchor, "Otters=1000").items()
    page = {"markdown": sr.report.markdown, "html": sr.report.html}.get(output_format(arguments))
    for_page = given(arguments, "title", "info")
    if for_page and page is None:
        raise InputError(f"--{next(iter(for_page))} applies only to Markdown and HTML.")
    if for_page.get("info", "-") != "-":
        open_path(arguments.info).close()  # a slip in its name should not cost a fit
    posterior = load_posterior(arguments)
    save_fit(arguments, posterior)
    view = apply_view(posterior, arguments, with_the_past=page is not None)

    if page is None:
        table = view.summary(**style).iloc[:top].reset_index()
        emit(arguments, table, lambda: view.to_text(top, **style))
    else:
        deliver(arguments, page(view, top=top, **style, **for_page))
    if "plot" in arguments:
        if "anchor" in style:
            style.setdefault("scale", "raw")  # ranks, the plot's default, cannot be shifted
        if view.data.task_name is None:
            save_picture(arguments.plot, sr.plot.report(view, **style)[0])
        else:  # whose items never meet
            save_picture(arguments.plot, sr.plot.ranks(view, **style))


def update(arguments: Namespace) -> None:
    top, style, files = rows_wanted(arguments), given(arguments, "level", "scale"), arguments.files
    earlier = sr.load(arguments.fit)
    options = given(arguments, "held") | read_options(arguments)
    posterior = earlier.update(files[0] if len(files) == 1 else files, **options)
    view = apply_view(posterior, arguments)
    table = view.summary(**style).iloc[:top].reset_index()  # any fault shows before it is saved
    added = posterior.data.total - earlier.data.total
    is_changed = posterior.data is not earlier.data  # a correction adds nothing to the total
    is_saved = "save" in arguments and (
        is_changed or resolved(arguments.save) != resolved(arguments.fit)
    )
    if is_saved:
        save_fit(arguments, posterior)
    note = f"Added {counted(added, 'result')}"
    arguments.notes.append(f"{note}{'' if is_saved else ', and saved nothing'}.")
    emit(arguments, table, lambda: view.to_text(top, **style))


def history(arguments: Namespace) -> None:
    top, style = rows_wanted(arguments), given(arguments, "level", "scale")
    posterior = load_posterior(arguments, drift=True)
    save_fit(arguments, posterior)
    view = apply_view(posterior, arguments)
    if "followed" in arguments:
        view = view.among(arguments.followed)
    best_first = list(view.summary().index[:top])

    # A file gets every item at every time. A screen or a plot has room for a few.
    few = best_first
    if top is None and "followed" not in arguments:
        from srbayes.plot._history import surest  # slow, so imported on use

        few = surest(view, _FOLLOWED)
    if output_format(arguments) == "table":
        digits = 0 if style.get("scale") == "elo" else 2
        deliver(arguments, _wide_history(view.history(few, **style), few, digits) + "\n")
    else:
        emit(arguments, view.history(best_first, **style), str)
    if "plot" in arguments:
        save_picture(arguments.plot, sr.plot.history(view, few, **style))


def _wide_history(table: pd.DataFrame, items: list[Any], digits: int) -> str:
    """A row for each item, with its score and sd at a few times."""
    times = pd.Index(table["time"].unique())
    shown = times[np.unique(np.linspace(0, len(times) - 1, _TIMES_SHOWN).round().astype(int))]
    columns = {"item": items}
    for time, heading in zip(shown, shown.astype(str), strict=True):
        then = table[table["time"] == time]
        cells = {
            row.item: f"{row.score:z.{digits}f} ({row.sd:.{digits}f})" for row in then.itertuples()
        }
        columns[heading] = [cells.get(item, "-") for item in items]
    guide = "Scores, with their sds. --format csv gives every time, with intervals."
    return f"{guide}\n\n{as_table(pd.DataFrame(columns))}"


def tasks(arguments: Namespace) -> None:
    top, posterior = rows_wanted(arguments), load_posterior(arguments)
    if "next" in arguments:
        table = posterior.next_tasks(arguments.next).reset_index()
    else:
        table = posterior.tasks(**given(arguments, "level")).reset_index()
        suspects = table.loc[table["suspect"], "task"]
        if len(suspects):
            arguments.notes.append(f"Better items do no better on {listing(suspects)}.")
    save_fit(arguments, posterior)
    emit(arguments, table.iloc[:top], lambda: as_table(table.iloc[:top], 2))
    if "plot" in arguments:
        save_picture(arguments.plot, sr.plot.tasks(posterior))


def outlook(arguments: Namespace) -> None:
    groups = "new" if "new_groups" in arguments else "same"
    table = load_posterior(arguments).outlook(groups=groups, **given(arguments, "times"))
    emit(arguments, table.reset_index(), lambda: as_table(table.reset_index()))


def significance(arguments: Namespace) -> None:
    result = sr.significance(load_data(arguments), **given(arguments, "draws", "seed", "null"))
    null = result.null_energies
    row = {
        "p_value": result.p_value,
        "energy": result.energy,
        "null_mean": null.mean(),
        "null_sd": null.std(),
        "draws": len(null),
    }
    emit(arguments, pd.DataFrame([row]), result.__repr__)


def dominance(arguments: Namespace) -> None:
    result = sr.dominance(load_data(arguments), **given(arguments, "seed"))
    row = {name: getattr(result, name) for name in MEANINGS}
    row["notes"] = "; ".join(f"{name}: {reason}" for name, reason in result.notes.items())
    emit(arguments, pd.DataFrame([row]), result.__repr__)


def compare(arguments: Namespace) -> None:
    options = given(arguments, "methods", "folds", "repeats", "split", "every", "since", "seed")
    if "methods" in options:
        options["methods"] = ",".join(options["methods"]).split(",")
    if "every" in options:
        options.setdefault("split", "forward")
    if "fit_odds" in arguments:
        names, models = options.get("methods", ["auto", "odds"]), {"auto", *FAMILIES}
        options["methods"] = {x: {"model": x, "odds": True} if x in models else x for x in names}
    result = sr.compare(load_data(arguments), **options)
    if "save" in arguments:
        save_fit(arguments, result.average())
    notes = [" ".join(result.notes.get(name, [])) for name in result.table.index]
    emit(arguments, result.table.assign(notes=notes).reset_index(), result.__repr__)
    if "predictions" in arguments:
        save_text(arguments.predictions, as_csv(result.predictions))
    if "plot" in arguments:
        draw = sr.plot.calibration if "every" in arguments else sr.plot.differences
        save_picture(arguments.plot, draw(result))


def simulate(arguments: Namespace) -> None:
    scores = sr.planted_scores(arguments.n_items, kind=arguments.scores, **given(arguments, "seed"))
    frame = sr.simulate(
        scores, **given(arguments, "beta", "mean_degree", "model", "seed")
    ).to_frame()
    if frame.empty:
        warn("No comparisons were drawn. Raise --mean-degree.")
    idle = np.setdiff1d(scores.index, frame[["winner", "loser"]])
    # A row with a count of zero keeps an item that met nobody.
    frame = pd.concat(
        [frame, pd.DataFrame({"winner": (idle + 1) % len(scores), "loser": idle, "count": 0})]
    )
    emit(arguments, frame, lambda: frame.to_string(index=False), default="csv")
    if "truth" in arguments:
        save_text(arguments.truth, as_csv(scores.reset_index()))
