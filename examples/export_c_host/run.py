"""Export native FMUs, and drive US06 with them from a C program. It writes to ./c_host, and needs `cc`."""

import shutil
import subprocess
from pathlib import Path

import fmpy

import phev

out = Path("c_host")
phev.export(out, cycle="us06", native=True)
for name in ("cycle", "supervisor", "plant"):
    shutil.unpack_archive(out / f"{name}.fmu", out / name, "zip")

fmi_headers = Path(fmpy.__file__).with_name("c-code")
source, program = Path(__file__).with_name("closed_loop.c"), out / "closed_loop"
subprocess.run(["cc", "-O2", f"-I{fmi_headers}", source, "-o", program, "-ldl"], check=True)
subprocess.run([program, out, "600", "1"], check=True)
