"""A leaderboard as one HTML page. Every row is in the file; a script sorts, searches and pages."""

import base64
import hashlib
import io
import warnings
from html import escape
from importlib import resources
from typing import Any

import numpy as np
import pandas as pd

import srbayes as sr
from srbayes._text import printable
from srbayes.report._board import Board, Group
from srbayes.report._cells import frame_cells, text_columns

_PAGE = 200  # rows shown at a time: a browser takes seconds to lay out ten thousand
_FOLLOWED = 5  # items in the history, before their bands hide each other
_BEST_LOW = ("rank", "item", "rank_high", "component")  # a first click sorts these upwards


def html(
    posterior: sr.Posterior,
    *,
    title: str = "Leaderboard",
    top: int | None = None,
    level: float = 0.9,
    scale: str = "raw",
    anchor: tuple[Any, float] | None = None,
) -> str:
    """The ranking as a web page: a table to sort and search, with a bar for each interval.

    Effects, groups and a history appear where the fit has them. The page holds all that it needs,
    and is forbidden to load anything else.

    Parameters
    ----------
    posterior
        A fit, or a view of one.
    title
        The page's heading.
    top
        Show only this many of the best items.
    level, scale, anchor
        As in `Posterior.summary`.
    """
    board = Board(posterior, title, top, level, scale, anchor)
    summary, effects, groups = board.summary(), board.effects(), board.groups()
    rankings = [_ranking(board, summary)]
    rankings += [_ranking(board, group.summary, hidden=True) for group in groups]
    body = [
        f'<p class="lead">{escape(board.extent(len(summary)))}</p>',
        '<div class="controls" hidden>',
        '<input type="search" placeholder="Search" aria-label="Search the items">',
        _chooser(groups, posterior.data._group_name),
        '<output aria-live="polite"></output></div>',
        f'<div class="scroll">{"".join(rankings)}</div>',
        '<button id="more" hidden>Show more</button>',
        f'<p class="note">{board.guide()}</p>',
    ]
    if board.uses("drift"):
        body.append(
            _section(
                "History", "The items that are most surely strong, over time.", _history(board)
            )
        )
    if len(effects):
        body.append(_section("Effects", board.effects_guide(), _plain_table(effects)))
    if groups:
        leaders = _plain_table(board.leaders(groups))
        body.append(_section("Groups", board.groups_guide(groups), leaders))
    method = "".join(f"<li>{escape(line)}</li>" for line in board.method())
    body.append(f'<h2>How it was made</h2><ul class="note">{method}</ul>')
    return _page(title, "\n".join(body), _asset("board.js"))


def _asset(name: str) -> str:
    return resources.files("srbayes.report").joinpath(name).read_text("utf-8")


def _page(title: str, body: str, script: str) -> str:
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = (
        f"default-src 'none'; img-src data:; style-src 'unsafe-inline'; "
        f"script-src 'sha256-{digest}'"
    )
    heading = escape(printable(title))
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<link rel="icon" href="data:,">
<title>{heading}</title>
<style>{_asset("board.css")}</style>
<noscript><style>.ranking tr[hidden] {{ display: table-row }}</style></noscript>
</head>
<body>
<main>
<h1>{heading}</h1>
{body}
</main>
<script>{script}</script>
</body>
</html>
"""


def _section(heading: str, guide: str, content: str) -> str:
    return f'<h2>{heading}</h2><p class="note">{guide}</p>{content}'


def _chooser(groups: list[Group], column: str | None) -> str:
    if not groups:
        return ""
    options = "".join(f"<option>{escape(group.name)}</option>" for group in groups)
    listed = f'<optgroup label="{escape(printable(column))}">{options}</optgroup>'
    return f'<select aria-label="Group"><option>Overall</option>{listed}</select>'


def _history(board: Board) -> str:
    """The plot at two sizes, so that its text can be read on a phone too."""
    import matplotlib as mpl  # slow, so imported on use
    from matplotlib.figure import Figure

    sources = []
    for size in ((4.2, 3.4), (10, 4.2)):
        figure, picture = Figure(size, layout="constrained"), io.BytesIO()
        top = min(board.top or _FOLLOWED, _FOLLOWED)
        style: dict[str, Any] = {"level": board.level, "scale": board.scale, "anchor": board.anchor}
        sr.plot.history(board.posterior, top=top, ax=figure.add_subplot(), **style)
        # The browser draws the text, in any script; and one fit always gives the same file.
        settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "srbayes"}
        with mpl.rc_context(settings), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            figure.savefig(picture, format="svg", metadata={"Date": None})
        sources.append("data:image/svg+xml;base64," + base64.b64encode(picture.getvalue()).decode())
    narrow, wide = sources
    return (
        f'<picture><source media="(max-width: 38rem)" srcset="{narrow}">'
        f'<img src="{wide}" alt="The scores of the leading items over time"></picture>'
    )


def _plain_table(frame: pd.DataFrame) -> str:
    columns = []
    for (heading, cells), left in zip(frame_cells(frame), text_columns(frame), strict=True):
        side = ' class="item"' if left else ""
        head = f'<th scope="col"{side}>{escape(heading)}</th>'
        columns.append([head, *(f"<td{side}>{escape(cell)}</td>" for cell in cells)])
    head, *rows = (f"<tr>{''.join(row)}</tr>" for row in zip(*columns, strict=True))
    table = f"<table><thead>{head}</thead><tbody>{''.join(rows)}</tbody></table>"
    return f'<div class="scroll">{table}</div>'


def _ranking(board: Board, summary: pd.DataFrame, hidden: bool = False) -> str:
    headings, columns = [], []
    for name, (heading, texts) in board.cells(summary).items():
        first_click = "ascending" if name in _BEST_LOW else "descending"
        state = ' aria-sort="ascending"' if name == "rank" else ""
        headings.append(
            f'<th scope="col" class="{name}" data-first="{first_click}"{state}>'
            f"<button>{heading}</button></th>"
        )
        contents = list(map(escape, texts))
        if name == "score_low":
            contents = list(map("{}<span>{}</span>".format, _bars(summary), contents))
        if name == "item":
            columns.append([f'<td class="item"><bdi>{text}</bdi></td>' for text in contents])
        else:
            cell = f'<td class="{name}" data-key="{{:.10g}}">{{}}</td>'
            columns.append(list(map(cell.format, summary[name], contents)))
    rows = [
        f"<tr{' hidden' if place >= _PAGE else ''}>{''.join(row)}</tr>\n"
        for place, row in enumerate(zip(*columns, strict=True))
    ]
    return (
        f'<table class="ranking" data-page="{_PAGE}"{" hidden" if hidden else ""}>'
        f"<thead><tr>{''.join(headings)}</tr></thead>\n<tbody>\n{''.join(rows)}</tbody></table>"
    )


def _bars(summary: pd.DataFrame) -> list[str]:
    """Each interval and its score, placed in percent along an axis that all the rows share."""
    ends = summary[["score_low", "score", "score_high"]].to_numpy()
    places = 100 * (ends - ends.min()) / (np.ptp(ends) or 1)
    bar = '<div class="bar" style="--low:{:.1f}%;--mid:{:.1f}%;--high:{:.1f}%"></div>'
    return [bar.format(*row) for row in places]
