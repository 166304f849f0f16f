"""Let the site link to files outside docs/, such as notebooks, wherever it is served.

A page links to `../examples/league.csv`, which works in the repository. For the site, each file
that is linked in that way is copied under `repository/`, and the link is pointed at the copy.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
LINK = re.compile(r"(?<=\]\()\.\./[^)#\s]+")


def outside_docs(link, page_file):
    """The link's path from the repository's root, or None if it stays within docs/."""
    path = posixpath.normpath(posixpath.join("docs", posixpath.dirname(page_file.src_uri), link))
    return None if path.startswith("docs/") else path


def on_files(files, config):
    paths = {
        outside_docs(link, page_file)
        for page_file in files.documentation_pages()
        for link in LINK.findall(page_file.content_string)
    }
    for path in sorted(paths - {None}):
        if (ROOT / path).is_file():  # otherwise MkDocs reports the broken link
            files.append(File.generated(config, f"repository/{path}", abs_src_path=ROOT / path))
    return files


def on_page_markdown(markdown, page, config, files):
    if page.file.src_uri.startswith("repository/"):  # a copied page, which links into docs/
        return markdown.replace("](docs/", "](../")

    def point_at_copy(match):
        path = outside_docs(match[0], page.file)
        if path is None:
            return match[0]
        return "../" * page.file.src_uri.count("/") + f"repository/{path}"

    return LINK.sub(point_at_copy, markdown)
