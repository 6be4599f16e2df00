"""A report, and writing it to a folder: one HTML page, and each table and plot as files."""

import base64
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import escape

from linsup_dist import __version__
from linsup_dist.report import formats
from linsup_dist.report.drawing import Plot, plot_style, separate_ticks
from linsup_dist.report.output import make_folder, writing
from linsup_dist.report.tables import Table

PAGE = "report.html"
_ROWS_ON_PAGE = 300
_SUFFIXES = {"tables": ("csv", "md", "tex"), "plots": ("png", "pdf")}

Item = str | Table | Plot


@dataclass(frozen=True)
class Section:
    """Paragraphs (plain strings), tables and plots, in reading order."""

    title: str
    items: Sequence[Item]


@dataclass(frozen=True)
class Report:
    title: str
    lead: Sequence[str]
    sections: Sequence[Section]

    def write(self, folder: Path, *, tidy: bool = False) -> Path:
        """Returns the page's path. `tidy` removes the files that only an earlier edition had."""
        earlier = _files_of(folder, self.title) if tidy else set()
        make_folder(folder)
        sections = [section for section in self.sections if section.items]
        taken: set[str] = set()
        with writing(folder), plot_style():
            blocks = [
                [_write(item, folder, taken) for item in section.items] for section in sections
            ]
            environment = Environment(
                loader=PackageLoader(__package__, "."),
                autoescape=True,
                undefined=StrictUndefined,
                trim_blocks=True,
                lstrip_blocks=True,
            )
            page = environment.get_template("page.html.jinja").render(
                report=self,
                sections=list(zip(sections, blocks, strict=True)),
                max_rows=_ROWS_ON_PAGE,
                version=__version__,
            )
            (folder / PAGE).write_text(page, encoding="utf-8")
            for file in earlier - _files_of(folder, self.title) if earlier else ():
                file.unlink(missing_ok=True)
        return folder / PAGE


def _files_of(folder: Path, title: str) -> set[Path]:
    """The tables and plots that the folder's page names, if it has this title."""
    try:
        page = (folder / PAGE).read_text(encoding="utf-8")
    except (OSError, ValueError):
        return set()
    if f"<title>{escape(title)}</title>" not in page:
        return set()
    named = re.findall(r"Files: (tables|plots)/([a-z0-9-]*)\.[a-z., ]+</p>", page)
    return {folder / kind / f"{name}.{end}" for kind, name in named for end in _SUFFIXES[kind]}


def _write(item: Item, folder: Path, taken: set[str]) -> dict[str, object]:
    """Write an item's own files, and return what the page needs to show it."""
    if isinstance(item, str):
        return {"kind": "paragraph", "item": item}
    name = _file_name(item.name, taken)
    if isinstance(item, Table):
        tables = folder / "tables"
        tables.mkdir(exist_ok=True)
        formats.write_csv(item.data, tables / f"{name}.csv")
        (tables / f"{name}.md").write_text(formats.markdown(item), encoding="utf-8")
        (tables / f"{name}.tex").write_text(formats.latex(item), encoding="utf-8")
        return {"kind": "table", "item": item, "name": name}
    plots = folder / "plots"
    plots.mkdir(exist_ok=True)
    item.figure.savefig(plots / f"{name}.png")
    if [axes for axes in item.figure.axes if separate_ticks(axes)]:
        item.figure.savefig(plots / f"{name}.png")
    item.figure.set_layout_engine("none")  # the first drawing has settled the layout
    item.figure.savefig(plots / f"{name}.pdf", metadata={"CreationDate": None})
    image = base64.b64encode((plots / f"{name}.png").read_bytes()).decode()
    return {"kind": "plot", "item": item, "name": name, "image": image}


def _file_name(name: str, taken: set[str]) -> str:
    """Safe in a path, a shell and LaTeX's \\input, and unique where letter case is ignored."""
    stem = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")[:80]
    unique, copies = stem, 1
    while unique in taken:
        copies += 1
        unique = f"{stem}-{copies}"
    taken.add(unique)
    return unique
