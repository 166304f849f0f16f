"""The command `judges`."""

import textwrap
from argparse import Namespace

import srbayes as sr
from srbayes._errors import InputError, check_integer, check_level
from srbayes.cli._inputs import given, is_posterior, load_posterior
from srbayes.cli._output import as_table, deliver, emit, output_format, save_picture
from srbayes.cli._saving import save_fit
from srbayes.report._judges import guide, headlines


def judges(arguments: Namespace) -> None:
    is_page, style = output_format(arguments) == "html", given(arguments, "level")
    top = check_integer("--top", arguments.top, 1) if "top" in arguments else None
    check_level(style.get("level", 0.9))
    if "title" in arguments and not is_page:
        raise InputError("--title applies only to HTML.")
    if "judge" not in arguments and not is_posterior(arguments.files[0]):
        raise InputError("Name the column that says who gave each vote, with --judge.")
    posterior = load_posterior(arguments)
    table = posterior.judges(**style)
    save_fit(arguments, posterior)

    def text() -> str:
        shown = table.iloc[:top]
        shown = shown.assign(suspect=shown["suspect"].map({True: "yes", False: ""}))
        lines = [*headlines(posterior, table), textwrap.fill(guide(table, len(shown)), 100)]
        return "\n".join([*lines, "", as_table(shown.reset_index(), 2)])

    if is_page:
        deliver(
            arguments, sr.report.judges(posterior, top=top, **style, **given(arguments, "title"))
        )
    else:
        emit(arguments, table.iloc[:top].reset_index(), text)
    if "plot" in arguments:
        save_picture(arguments.plot, sr.plot.judges(posterior, top=top, **style))
