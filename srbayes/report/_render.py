"""Turn a template into one HTML file that holds its own style, script and data."""

import base64
import functools
import hashlib
import re
from collections.abc import Sequence
from importlib import resources
from typing import Any

import jinja2
import pandas as pd
from markupsafe import Markup, escape

from srbayes.report._cells import frame_cells, text_columns
from srbayes.utils._text import printable

_DATES = re.compile(r"(?:from )?\d{4}-\d\d-\d\d(?: to \d{4}-\d\d-\d\d)?")


def render(
    template: str,
    *,
    title: str,
    styles: Sequence[str] = (),
    scripts: Sequence[str] = (),
    data: Any = None,
    **context: Any,
) -> str:
    """A whole page, which the browser is told may load nothing and run only `scripts`.

    Parameters
    ----------
    template
        A file in `templates/` that extends `base.html`. Every value that it prints is escaped.
    title
        The page's heading.
    styles
        Files in `static/`, added to the look that all pages share.
    scripts
        Files in `static/`. They run in this order and in one scope, once the page is parsed.
    data
        Anything that JSON can hold. Scripts find it in the element whose id is `data`.
    **context
        The template's own variables.
    """
    style = "\n".join(map(_static, ["page.css", *styles]))
    script = "\n".join(map(_static, scripts))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    page = _environment().get_template(template)
    return page.render(
        context,
        title=title,
        style=Markup(style),
        script=Markup(script),
        script_digest=digest,
        data=data,
    )


def html_page(frame: pd.DataFrame, title: str) -> str:
    """Any table, without its index, as a page."""
    return render("table.html", title=title, frame=frame)


def _static(name: str) -> Markup:
    return Markup(resources.files("srbayes.report").joinpath("static", name).read_text("utf-8"))


def _as_text(value: Any) -> str:
    """Escaping leaves control codes alone, and some of those reorder the text around them."""
    if isinstance(value, Markup):
        return value
    return printable(value)


def _whole_dates(text: str) -> Markup:
    """Escape the text, and keep a line from breaking at the hyphens of its dates."""
    return Markup(_DATES.sub(r'<span class="whole">\g<0></span>', str(escape(printable(text)))))


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("srbayes.report"),
        autoescape=True,
        finalize=_as_text,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.globals.update(frame_cells=frame_cells, text_columns=text_columns)
    environment.filters["whole_dates"] = _whole_dates
    environment.globals.update(static=_static, zip=zip)
    return environment
