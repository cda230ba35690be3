"""Install fastslow into .venv beside this file, then open the dashboard or run the tests.

    python3 launch.py [dashboard options]
    python3 launch.py test [pytest options]
    python3 launch.py install              (with the tools for development)

It needs the network only the first time, and again when pyproject.toml changes.
"""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def install(extra: str) -> None:
    digest = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    stamp = ENVIRONMENT / f"installed-{extra or 'dashboard'}"
    if stamp.exists() and stamp.read_text() == digest:
        return
    print("Installing fastslow into .venv. This takes a minute or two, once.", flush=True)
    has_pip = any(PYTHON.parent.glob("pip*"))  # which a half-made environment lacks
    steps = [] if has_pip and PYTHON.exists() else [[sys.executable, "-m", "venv", str(ENVIRONMENT)]]
    # Most installed modules are never imported, so leave byte-compiling to first use where Python keeps the result.
    options = ["--quiet"] if sys.dont_write_bytecode else ["--quiet", "--no-compile"]
    # An older wheel beats a newer source release: on an Intel Mac, pip would otherwise try to compile llvmlite.
    options.append("--prefer-binary")
    steps.append(
        [str(PYTHON), "-m", "pip", "install", *options, "--editable", f".[{extra}]" if extra else "."]
    )
    for step in steps:
        if subprocess.call(step, cwd=ROOT):
            sys.exit("The installation failed; the cause is above. Once it is mended, run this again.")
    stamp.write_text(digest)


def main(arguments: list) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"fastslow needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    if arguments[:1] == ["test"]:
        install("dev")
        workers = min((os.cpu_count() or 1) + 1, 4)  # one is usually waiting for a browser or a server
        options = arguments[1:] or [f"--numprocesses={workers}", "--dist=worksteal"]
        # The workers take every core, so BLAS's own threads would only spin.
        environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ}
        return subprocess.call([str(PYTHON), "-m", "pytest", *options], cwd=ROOT, env=environment)
    if arguments == ["install"]:
        install("dev")
        return 0
    install("")
    command = [str(PYTHON), "-m", "fastslow_dashboard", *arguments]
    if os.name == "posix":
        os.execv(command[0], command)  # so that stopping this process stops the server
    return subprocess.call(command)


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
