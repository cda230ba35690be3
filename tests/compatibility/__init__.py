"""What release 0.1.0 (commit 59ffbcf) offers, seen only through its public interface.

`released/` holds what `record.py` wrote when it was run on that release. Those files never change: a later
version may add to what they list, and may not take anything away.
"""

import json
from pathlib import Path

RELEASED = Path(__file__).with_name("released")


def released(part):
    return json.loads((RELEASED / f"{part}.json").read_text(encoding="utf-8"))
