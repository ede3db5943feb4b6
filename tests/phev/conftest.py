import html
import json
import os
import re
import shutil
import subprocess
import sys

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
  const output = Object.assign(document.createElement("output"), { textContent: JSON.stringify(found) });
  document.body.replaceChildren(output);
})()</script>"""
QUIET = """--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update
--disable-sync"""
SLAVE = """
import os
from pythonfmu import Fmi2Causality, Fmi2Slave, Real
{head}

class Mine(Fmi2Slave):
    def __init__(self, **options):
        super().__init__(**options)
        for causality, names in ((Fmi2Causality.input, {inputs}), (Fmi2Causality.output, {outputs})):
            for name in names:
                setattr(self, name, 0.0)
                self.register_variable(Real(name, causality=causality))

    def do_step(self, time, step):
        {step}
        return True
"""


@pytest.fixture(scope="session")
def python_fmu(tmp_path_factory):
    """Build a user's PythonFMU, whose step is one line. `helpers` are more modules, by name."""

    def build(step, *, inputs=(), outputs=("u_ed",), head="", script="mine", **helpers):
        folder = tmp_path_factory.mktemp("slave")
        for name, text in {
            script: SLAVE.format(step=step, inputs=inputs, outputs=outputs, head=head),
            **helpers,
        }.items():
            (folder / f"{name}.py").write_text(text)
        files = [f"{name}.py" for name in (script, *helpers)]
        subprocess.run([sys.executable, "-m", "pythonfmu", "build", "-f", *files], cwd=folder, check=True)
        return folder / "Mine.fmu"

    return build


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
