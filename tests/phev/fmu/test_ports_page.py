import runpy
from pathlib import Path

DOCS = Path(__file__).parents[3] / "docs"


def test_the_page_of_ports_is_current():
    page = runpy.run_path(DOCS / "ports.py")["page"]()
    assert (DOCS / "ports.md").read_text("utf-8") == page, "Run: python docs/ports.py"
