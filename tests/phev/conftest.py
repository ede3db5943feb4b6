import html
import json
import os
import re
import shutil
import subprocess

import pytest

WATCH = """<script>
const faults = [];
addEventListener("error", (event) => faults.push(event.message ?? "a resource failed"), true);
addEventListener("unhandledrejection", (event) => faults.push(String(event.reason)));
</script>"""
INSPECT = """<script>(async () => {
  while (!document.body.dataset.drawn && !faults.length) await new Promise((done) => setTimeout(done, 20));
  const result = await (async () => { SCRIPT })().catch((error) => faults.push(String(error)));
  const found = {
    faults,
    result,
    requests: performance.getEntriesByType("resource").map((entry) => entry.name),
    plots: [...document.querySelectorAll("figure")].filter((figure) => figure.querySelector(".trace")).length,
    text: document.body.innerText,
  };
  document.head.replaceChildren();
  document.body.replaceChildren(Object.assign(document.createElement("output"), { textContent: JSON.stringify(found) }));
})()</script>"""
QUIET = "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync"


@pytest.fixture
def browse(tmp_path_factory):
    """Open a report in headless Chromium, run a script in it, and return its plot count, text and script result."""
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if browser is None:
        pytest.skip("Chromium is not installed")

    def browse(path, script=""):
        folder = tmp_path_factory.mktemp("browser")
        head, _, rest = path.read_text("utf-8").partition("<title>")
        (folder / "page.html").write_text(f"{head}{WATCH}<title>{rest}{INSPECT.replace('SCRIPT', script)}", "utf-8")
        as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
        options = ["--headless", *QUIET.split(), *as_root, f"--user-data-dir={folder / 'profile'}"]
        command = [browser, *options, "--virtual-time-budget=20000", "--dump-dom", (folder / "page.html").as_uri()]
        dom = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=180, check=True).stdout
        found = re.search(r"<body[^>]*><output>(.*)</output>", dom, re.DOTALL)
        assert found, "the page never finished drawing"
        page = json.loads(html.unescape(found[1]))
        assert (page["faults"], page["requests"]) == ([], [])
        return page

    return browse
