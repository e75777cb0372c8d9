"""What other codes' readers demand of a file, as assertions on its bytes."""

import re
import zlib

import numpy as np
from support import lime_records


def scidac_sums(data, sites):
    first = second = 0
    size = len(data) // sites
    for rank in range(sites):
        crc = zlib.crc32(data[rank * size : (rank + 1) * size])
        first ^= (crc << rank % 29 | crc >> 32 - rank % 29) & 0xFFFFFFFF
        second ^= (crc << rank % 31 | crc >> 32 - rank % 31) & 0xFFFFFFFF
    return first, second


def nersc_header(content):
    """PyQUDA splits a line at =, QDP++ reads 127 bytes of it, and MILC keeps 127 lines."""
    head, data = content.split(b"END_HEADER\n", 1)
    first, *lines = head.splitlines()
    assert first == b"BEGIN_HEADER"
    assert len(lines) <= 127
    assert all(line.count(b"=") == 1 and len(line) < 127 for line in lines)
    return dict(map(str.strip, line.decode().split("=")) for line in lines), data


def element(text, name):
    return re.search(rf"<{name}>\s*(.*?)\s*</{name}>".encode(), text, re.S)[1].decode()


def records(content, sites):
    """The records by type, once the checksum is known to be true."""
    found = {kind: data for kind, _, data in lime_records(content)}
    (data,) = (data for kind, data in found.items() if kind.endswith("binary-data"))
    stated = tuple(int(element(found["scidac-checksum"], name), 16) for name in ("suma", "sumb"))
    assert stated == scidac_sums(data, sites)
    return found


def stated_link_traces(found):
    texts = b" ".join(data for kind, data in found.items() if not kind.endswith("binary-data"))
    return np.array(re.findall(rb"<link_?tr(?:ace)?>([^<]+)<", texts), float)
