"""Add to the site what lies outside docs/: the notebooks, and the files that pages link to.

Each notebook becomes a page under `notebooks/`, with its saved outputs. It is not run.

A page links to `../examples/league.csv`, which works in the repository. For the site, each file
that is linked in that way is copied under `repository/`, and the link is pointed at the copy.
A link to a notebook is pointed at its page.
"""

import posixpath
import re
from pathlib import Path

import nbformat
from mkdocs.structure.files import File
from nbconvert import MarkdownExporter

ROOT = Path(__file__).parents[1]
LINK = re.compile(r"(?<=\]\()\.\./[^)#\s]+")
LINK_TO_SIBLING = re.compile(r"(?<=\]\()([\w-]+)\.ipynb")
TABLE_STYLE = re.compile(r"<style scoped>.*?</style>|(?<=<table)[^>]+", re.S)
TABLE_CELL = re.compile(r"<td\b.*?</td>", re.S)


def notebook_files(path, config):
    """A notebook's page, its plots, and a copy of it to download."""
    notebook = nbformat.read(path, as_version=4)
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = LINK_TO_SIBLING.sub(r"\1.md", cell.source).replace("](../docs/", "](../")
    notebook.cells[0].source += f"\n\n[Download this notebook]({path.name}) to run it yourself."
    markdown, resources = MarkdownExporter().from_notebook_node(
        notebook, resources={"output_files_dir": path.stem}
    )
    markdown = TABLE_STYLE.sub("", markdown)  # the theme styles only tables that have no class
    markdown = markdown.replace("![png](", "![The plot that the code above draws](")

    yield File.generated(config, f"notebooks/{path.stem}.md", content=markdown)
    yield File.generated(config, f"notebooks/{path.name}", abs_src_path=path)
    for name, image in resources["outputs"].items():
        yield File.generated(config, f"notebooks/{Path(name).as_posix()}", content=image)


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
        # If there is no such file, MkDocs reports the broken link.
        if (ROOT / path).is_file() and not path.endswith(".ipynb"):
            files.append(File.generated(config, f"repository/{path}", abs_src_path=ROOT / path))
    for notebook in sorted(ROOT.glob("notebooks/*.ipynb")):
        for file in notebook_files(notebook, config):
            files.append(file)
    return files


def on_page_markdown(markdown, page, config, files):
    if page.file.src_uri.startswith("repository/"):  # a copied page, which links into docs/
        return markdown.replace("](docs/", "](../")

    def point_into_site(match):
        path = outside_docs(match[0], page.file)
        if path is None:
            return match[0]
        to_root = "../" * page.file.src_uri.count("/")
        if path.endswith(".ipynb"):
            return to_root + path.removesuffix(".ipynb") + ".md"
        return f"{to_root}repository/{path}"

    return LINK.sub(point_into_site, markdown)


def on_page_content(html, page, config, files):
    """A repository's view needs the bars in a table's code escaped, but MkDocs shows the escape."""
    return TABLE_CELL.sub(lambda cell: cell[0].replace(r"\|", "|"), html)
