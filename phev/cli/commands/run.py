"""`phev run`"""

import re
from pathlib import Path

import phev
from phev.cli import options
from phev.cli.cycle_options import Reading, with_cycle_options
from phev.cli.output import print_json, progress_bar, say
from phev.cli.summary import show_summary


@with_cycle_options
def run(
    cycle: options.CycleName,
    strategy: options.Strategy = None,
    vehicle: options.Vehicle = "paper",
    plant: options.Plant = None,
    supervisor: options.Supervisor = None,
    native: options.Native = False,
    settings: options.Set = None,
    out: options.Out = None,
    json: options.Json = False,
    *,
    reading: Reading,
) -> None:
    """Co-simulate one cycle, and write its trace, summary and report.

    The files go to --out, or else to results/CYCLE-STRATEGY.
    """
    values = options.parse_settings(settings)
    controller = supervisor.stem if supervisor else strategy or values.get("strategy", "economy")
    out = out or Path("results", re.sub(r"[^\w.-]+", "_", f"{Path(cycle).stem[:100]}-{controller}"))
    with progress_bar(Path(cycle).name) as progress:
        result = phev.run(
            phev.load_cycle(cycle, **reading),
            strategy=strategy,
            vehicle=vehicle,
            plant=plant,
            supervisor=supervisor,
            native=native,
            settings=values,
            out=out,
            progress=progress,
        )
    if json:
        print_json(result.summary)
    else:
        show_summary(result.summary)
        say("", f"Wrote trace.csv, summary.json and report.html to {out}")
