"""Coverage-guided fuzzing of one parser, with atheris (not part of the test suite).

python tests/fuzz_formats.py nersc -max_total_time=600
"""

import sys
import tempfile
from pathlib import Path

import atheris
import numpy as np
import reference as ref

with atheris.instrument_imports(include=["ceasd.formats"]):
    import ceasd
    from ceasd.formats import reading, registry, verification
    from ceasd.formats.source import Source

SEEDS = {
    "nersc": ["nersc"],
    "lime": ["ildg", "scidac"],
    "milc": ["milc"],
    "openqcd": ["openqcd", "ddalphaamg"],
    "hirep": ["hirep"],
    "vogt": ["vogt"],
    "npy": ["npy"],
}


def read(data):
    # Without verification, damaged files reach the code behind the checksums too.
    for verify in (True, False):
        try:
            with np.errstate(all="ignore"), tempfile.TemporaryFile(buffering=0) as stream:
                stream.write(data)
                field = reading.open_links(Source(stream, verify=verify))
                links = np.asarray(verification.verified(field, hold=True).links.arrays)
        except ceasd.CeasdError:
            continue
        assert links.nbytes <= 3 * len(data)
        if verify:
            norms = abs(np.linalg.det(links))
            assert np.all((abs(norms - 1) < 1e-2) | (norms == 0))
        break


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as corpus:
        for name in SEEDS[sys.argv[1]]:
            for bits in registry.FORMATS[name].precisions:
                path = Path(corpus, f"{name}{bits}")
                links = ref.random_links((2, 2, 2, 2), 1)
                ceasd.write(path, links, name, precision=bits, metadata={"NOTE": "text"})
        limits = ["-timeout=5", "-rss_limit_mb=1000", "-max_len=16000"]
        atheris.Setup([sys.argv[0], corpus, *limits, *sys.argv[2:]], read)
        atheris.Fuzz()
