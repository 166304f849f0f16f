"""The command `judges`."""

import textwrap
from argparse import Namespace
from functools import partial

import srbayes as sr
from srbayes._errors import check_level
from srbayes.cli._inputs import given, load_posterior
from srbayes.cli._output import as_table, check_title, emit_or_page, rows_wanted, save_picture
from srbayes.cli._saving import save_fit
from srbayes.report._judges import guide, headlines


def judges(arguments: Namespace) -> None:
    top, style = rows_wanted(arguments), given(arguments, "level")
    check_level(style.get("level", 0.9))
    check_title(arguments)
    posterior = load_posterior(arguments)
    table = posterior.judges(**style)
    save_fit(arguments, posterior)

    def text() -> str:
        shown = table.iloc[:top]
        shown = shown.assign(suspect=shown["suspect"].map({True: "yes", False: ""}))
        lines = [*headlines(posterior, table), textwrap.fill(guide(table, len(shown)), 100)]
        return "\n".join([*lines, "", as_table(shown.reset_index(), 2)])

    page = partial(sr.report.judges, posterior, top=top, **style)
    emit_or_page(arguments, table.iloc[:top].reset_index(), text, page)
    if "plot" in arguments:
        save_picture(arguments.plot, sr.plot.judges(posterior, top=top, **style))
