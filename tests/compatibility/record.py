"""Writes `released/`. Run it on a checkout of the release, never on later code:

git worktree add ../release 59ffbcf
PYTHONPATH=../release/engine:../release/dashboard:tests python -m compatibility.record [PART ...]
"""

import importlib
import json
import subprocess
import sys
from pathlib import Path

import fastslow
from compatibility import RELEASED

RELEASE = "59ffbcf"
PARTS = ["interface"]


def main(parts):
    tree = Path(fastslow.__file__).parent
    commit = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=tree, text=True)
    if not commit.startswith(RELEASE):
        sys.exit(f"fastslow was imported from {tree}, which is not at commit {RELEASE}.")
    for part in parts:
        described = importlib.import_module(f"compatibility.{part}").describe()
        text = json.dumps(described, indent=1, ensure_ascii=False)
        (RELEASED / f"{part}.json").write_text(text + "\n", encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1:] or PARTS)
