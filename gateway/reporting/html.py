"""A report as one page that asks nothing of any server."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from importlib.resources import files
from xml.etree.ElementTree import Element, tostring

from gateway.reporting.charts import draw
from gateway.reporting.layout import Cell, Chart, Document, Notes, Section, Table, Tile
from gateway.reporting.markup import tag
from gateway.reporting.sections import sections

_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"


def page(report: Document) -> str:
    measured_at = datetime.fromisoformat(report["measured_at"])
    footer = tag("footer", f"Measured by Shedline on {measured_at:%-d %b %Y at %H:%M}.")
    return page_of(report["site"], "Savings report", sections(report), footer)


def page_of(owner: str, kind: str, parts: Sequence[Section], *footer: Element) -> str:
    style = tag("style")
    style.text = files("gateway.reporting").joinpath("report.css").read_text("utf-8")
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        tag("title", f"{owner}: {parts[0].title}"),
        tag("link", rel="icon", href="data:,"),
        style,
    )
    banner = tag("header", tag("strong", owner), tag("span", kind))
    body = tag("body", banner, tag("main", *map(_article, parts)), *footer)
    html = tostring(tag("html", head, body, lang="en"), encoding="unicode", method="html")
    return f"<!doctype html>\n{html}\n"


def _article(section: Section) -> Element:
    return tag(
        "article",
        tag("h1", section.title),
        tag("p", section.subtitle, class_="subtitle"),
        tag("dl", *map(_tile, section.tiles), class_="tiles"),
        *_blocks(section.blocks),
    )


def _tile(tile: Tile) -> Element:
    value = (tile.value, tag("small", f" {tile.unit}")) if tile.value else ("unknown",)
    return tag(
        "div", tag("dt", tile.label), tag("dd", *value, class_="value"), tag("dd", tile.detail)
    )


def _blocks(blocks: Sequence[Table | Chart | Notes]) -> Iterator[Element]:
    for block in blocks:
        body = None
        if isinstance(block, Chart):
            body = draw(block)
        elif isinstance(block, Table) and block.rows:
            body = tag("div", _table(block), class_="scroll")
        elif isinstance(block, Notes) and block.lines:
            body = tag("ul", *(tag("li", line) for line in block.lines), class_="notes")
        if body is not None:
            yield tag("section", tag("h2", block.title), body)


def _table(table: Table) -> Element:
    def row(name: str, cells: Sequence[Cell]) -> Element:
        texts = ("\N{EN DASH}" if cell is None else cell for cell in cells)
        kinds = ["text"] * table.text_columns + ["figure"] * len(cells)
        return tag(
            "tr", *(tag(name, t, class_=kind) for t, kind in zip(texts, kinds, strict=False))
        )

    body = tag("tbody", *(row("td", cells) for cells in table.rows))
    return tag("table", tag("thead", row("th", table.headings)), body)
