"""How a file records the centre flips that go with its links or its transformation."""

from __future__ import annotations

import re

from ceasd.errors import DataError
from ceasd.formats import text
from ceasd.lattice.centre import UNFLIPPED, Sector
from ceasd.lattice.configuration import Metadata

KEY = "CEASD_CENTRE_FLIPS"


def entries(sector: Sector) -> Metadata:
    return ((KEY, " ".join(map(str, sector))),) if any(sector) else ()


def sector_in(metadata: Metadata) -> Sector:
    stated = dict(metadata).get(KEY)
    if stated is None:
        return UNFLIPPED
    if not re.fullmatch("[012] [012] [012] [012]", stated):
        raise DataError(f"{KEY} must be four numbers from 0 to 2, not {text.quoted(stated)}")
    return tuple(map(int, stated.split()))
