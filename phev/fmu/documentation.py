"""What an FMU carries for its reader: a page of its ports, and the licences of all that is in it."""

from collections.abc import Sequence
from html import escape
from importlib.metadata import distribution
from pathlib import Path

from plant_fmu.block import Block, Variable

_CHECKOUT = Path(__file__).parents[2]
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 64rem; margin: 2rem auto; padding: 0 1rem; color: #1c2430 }
table { border-collapse: collapse; width: 100% }
th, td { text-align: left; vertical-align: top; padding: .25rem 1rem .25rem 0; border-bottom: 1px solid #d8dde4 }
td:first-child { font-family: ui-monospace, monospace }
td:not(:last-child) { white-space: nowrap }
"""


def variable_rows(table: Sequence[Variable], with_start: bool) -> list[list[str]]:
    """Rows of plain text, the first of which names the columns. An empty column is left out."""
    rows = [["name", "unit", "start", "range", "description"]]
    for variable in table:
        unit = variable.unit if variable.kind == "real" else variable.kind.capitalize()
        start = str(bool(variable.start)).lower() if variable.kind == "boolean" else f"{variable.start:.6g}"
        rows.append([variable.name, unit, start, _range(variable), variable.description])
    columns = [column for column in zip(*rows, strict=True) if any(column[1:]) and (with_start or column[0] != "start")]
    return [list(row) for row in zip(*columns, strict=True)]


def port_page(block: Block) -> bytes:
    """documentation/index.html"""
    name = escape(block.name)
    lines = [
        f'<!DOCTYPE html>\n<html lang="en">\n<meta charset="utf-8">\n<title>{name}</title>\n<style>{_STYLE}</style>',
        f"<h1>{name}</h1>\n<p>{escape(block.description)}</p>",
        "<p>Set parameters before initialisation ends. In Co-Simulation the outputs change only in a step, "
        "and steps may vary in length.</p>",
    ]
    tables = {"Inputs": block.inputs, "Outputs": block.outputs, "Parameters": block.parameters}
    for title in filter(tables.get, tables):
        header, *rows = variable_rows(tables[title], with_start=title != "Outputs")
        lines += [
            f"<h2>{title}</h2>\n<table>",
            _html_row("th", header),
            *(_html_row("td", r) for r in rows),
            "</table>",
        ]
    if block.notices:
        lines += ["<h2>Messages</h2>\n<ul>", *(f"<li>{n.level}: {escape(n.text)}</li>" for n in block.notices), "</ul>"]
    return "\n".join([*lines, "</html>\n"]).encode(errors="replace")


def own_licences() -> dict[str, bytes]:
    """Our licence, and the notices of the data that went into the blocks."""
    names = {"license.txt": "LICENSE", "notice.txt": "NOTICE"}
    if (_CHECKOUT / "build_fmu.py").is_file():
        return {target: (_CHECKOUT / name).read_bytes() for target, name in names.items()}
    return {target: installed_licence("phev", name) for target, name in names.items()}


def installed_licence(package: str, name: str) -> bytes:
    """A licence file from an installed package's metadata."""
    text = distribution(package).read_text(f"licenses/{name}")
    if text is None:
        raise FileNotFoundError(f"The installation of {package} lacks its file {name}")
    return text.encode()


def _range(variable: Variable) -> str:
    low, high = variable.minimum, variable.maximum
    if low is None:
        return "" if high is None else f"≤ {high:g}"
    return f"≥ {low:g}" if high is None else f"{low:g} to {high:g}"


def _html_row(tag: str, cells: Sequence[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"
