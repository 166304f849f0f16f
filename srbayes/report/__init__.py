"""A ranking as a page to publish: Markdown, or one HTML file that needs no network.

Each function returns text: `Path("board.html").write_text(sr.report.html(posterior), "utf-8")`.
"""

from srbayes.report._html import html
from srbayes.report._judges import judges
from srbayes.report._markdown import markdown
from srbayes.report._seasons import bracket, season

__all__ = ["bracket", "html", "judges", "markdown", "season"]
