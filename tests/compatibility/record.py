"""Writes `released/`. Run it on a checkout of the release, never on later code:

git worktree add ../release 59ffbcf
PYTHONPATH=../release/engine:../release/dashboard:tests python -m compatibility.record [PART ...]
"""

import importlib
import json
import subprocess
import sys
import traceback
from pathlib import Path

import fastslow
from compatibility import RELEASED

RELEASE = "59ffbcf"
PARTS = ["outputs", "links", "runs", "solves"]


def main(parts):
    tree = Path(fastslow.__file__).parent
    commit = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=tree, text=True)
    if not commit.startswith(RELEASE):
        sys.exit(f"fastslow was imported from {tree}, which is not at commit {RELEASE}.")
    # Saved failures hold tracebacks, which are not to name this machine's folders.
    traceback.StackSummary.format_frame_summary = lambda _, frame, **__: (
        f'  File "{Path(frame.filename).name}", line {frame.lineno}, in {frame.name}\n    {frame.line}\n'
    )
    for part in parts:
        described = importlib.import_module(f"compatibility.{part}").describe()
        lines = [json.dumps({key: value}, ensure_ascii=False)[1:-1] for key, value in described.items()]
        (RELEASED / f"{part}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1:] or PARTS)
