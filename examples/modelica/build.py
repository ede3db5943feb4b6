"""Compile ParallelHybrid.mo to an FMI 2 FMU: `python build.py [ParallelHybrid.fmu]`.

It needs `pip install rumoca==0.9.13`, and a C compiler (`cc`, or else `pip install ziglang`).
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from xml.etree import ElementTree

import fmpy
import rumoca

MODEL = "ParallelHybrid"


def complete_description(path: Path) -> None:
    """Add what Rumoca leaves out of modelDescription.xml, so that strict importers accept it."""
    tree = ElementTree.parse(path)
    root = tree.getroot()
    variables = root.findall("ModelVariables/ScalarVariable")
    index = {variable.attrib["name"]: str(i) for i, variable in enumerate(variables, start=1)}
    (initial_unknowns,) = root.findall("ModelStructure/InitialUnknowns")
    for name, variable in zip(index, variables, strict=True):
        if variable.get("initial") == "calculated":
            variable[0].attrib.pop("start", None)
        if name.startswith("der("):
            variable[0].set("derivative", index[name[4:-1]])
        if variable.get("causality") == "output":
            ElementTree.SubElement(initial_unknowns, "Unknown", index=index[name])
    units = ElementTree.Element("UnitDefinitions")
    for unit in sorted({variable[0].get("unit", "1") for variable in variables}):
        ElementTree.SubElement(units, "Unit", name=unit)
    root.insert([child.tag for child in root].index("LogCategories"), units)
    tree.write(path, encoding="UTF-8", xml_declaration=True)


def build(fmu: Path) -> None:
    """Translate the model to C, compile that, and pack both."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, MODEL)
        rumoca.load(str(Path(__file__).with_name(f"{MODEL}.mo"))).codegen("fmi2").save_all(str(folder))
        complete_description(folder / "modelDescription.xml")
        library = folder / "binaries" / fmpy.platform / (MODEL + fmpy.sharedLibraryExtension)
        library.parent.mkdir(parents=True)
        compiler = ["cc"] if shutil.which("cc") else [sys.executable, "-m", "ziglang", "cc"]
        source = folder / "sources" / f"{MODEL}.c"
        subprocess.run([*compiler, "-shared", "-fPIC", "-O2", "-o", library, source, "-lm"], check=True)
        shutil.move(shutil.make_archive(str(folder), "zip", folder), fmu)


if __name__ == "__main__":
    target = Path(sys.argv[1] if len(sys.argv) > 1 else f"{MODEL}.fmu")
    build(target)
    print(f"Wrote {target}")
