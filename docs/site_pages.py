"""MkDocs hooks. They bring in the pages that lie outside docs/, and the tutorial as Markdown."""

import json
import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parents[1]
_LINK = re.compile(r"\]\((?:docs/|\.\./(?:docs/)?)?([^)\s]+)\)")
_RENAMED = {"README.md": "index.md", "tutorial.ipynb": "tutorial.md", "LICENSE": "LICENSE.txt"}


def on_files(files, config):
    outside = ["README.md", "CONTRIBUTING.md", "CITATION.cff", "LICENSE", "data/README.md"]
    outside += [f"data/{plot.name}" for plot in ROOT.glob("data/*.png")]
    for name in outside:
        files.append(File.generated(config, _RENAMED.get(name, name), abs_src_path=ROOT / name))
    files.append(File.generated(config, "tutorial.md", content=_tutorial()))
    return files


def on_page_markdown(markdown, page, **_):
    """Links are written for the repository. On the site, docs/ and the root are one folder."""
    up = "../" * page.file.src_uri.count("/")

    def on_site(link):
        path, mark, anchor = link[1].partition("#")
        if not path or "://" in path:
            return link[0]
        return f"]({up}{_RENAMED.get(path, path)}{mark}{anchor})"

    return _LINK.sub(on_site, markdown) + _download_link(page)


def _download_link(page):
    is_tutorial = page.file.src_uri == "tutorial.md"
    return "\n\n[Download this page as a notebook](tutorial.ipynb)." if is_tutorial else ""


def _tutorial():
    cells = json.loads((ROOT / "docs/tutorial.ipynb").read_text("utf-8"))["cells"]
    forms = {"markdown": "{}", "code": "```python\n{}\n```"}
    return "\n\n".join(forms[cell["cell_type"]].format("".join(cell["source"])) for cell in cells)
