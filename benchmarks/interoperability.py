"""Has GLU, and lyncs-io if it is installed, read the files that we write."""

from __future__ import annotations

import argparse
import importlib.util
import re
import tempfile
from pathlib import Path

import glu
import numpy as np
from common import header, row

import ceasd
from ceasd.formats.registry import FORMATS
from ceasd.lattice import means

GLU_NAMES = {
    "nersc": "NERSC",
    "ildg": "ILDG_SCIDAC",
    "scidac": "SCIDAC",
    "milc": "MILC",
    "openqcd": "CERN",
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("glu", type=Path, help="the GLU binary")
    binary = parser.parse_args().glu
    # Unequal extents show a wrong order of the axes.
    config = ceasd.generate([4, 6, 8, 10], 5.7, seed=1, thermalisation=20)
    header("reader", "format", "bits", "difference", "complaints")
    with tempfile.TemporaryDirectory() as folder:
        for name, theirs in GLU_NAMES.items():
            for bits in FORMATS[name].precisions:
                path = Path(folder, f"{name}{bits}.lime")
                ceasd.write(path, config, name, precision=bits)
                log = glu.run(binary, path, HEADER=theirs, RANDOM_TRANSFORM="NO")
                found = re.search(r"\[GF\] Plaquette :: (\S+)", log)
                error = float(found[1] if found else "nan") - means.plaquette(config.links)
                complaints = re.findall(r".*(?:fail|mismatch|unequal|wrong).*", log, re.IGNORECASE)
                row(
                    "GLU",
                    name,
                    bits,
                    f"plaquette {abs(error):.0e}",
                    "; ".join(complaints) or "none",
                )
                if name == "ildg" and importlib.util.find_spec("lyncs_io"):
                    links = importlib.import_module("lyncs_io").load(str(path), format="lime")
                    error = abs(np.moveaxis(links, 4, 0) - config.links).max()
                    row("lyncs-io", name, bits, f"links {error:.0e}", "none")


if __name__ == "__main__":
    main()
