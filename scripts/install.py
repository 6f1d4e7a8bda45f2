"""Makes .venv and installs the pinned packages of one group (`run` or `test`), unless they are there already."""

import fcntl
import hashlib
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"


def call(*command: str | Path, remedy: str) -> None:
    # Standard output belongs to the command that follows, and may be its JSON.
    if subprocess.run(command, stdin=subprocess.DEVNULL, stdout=sys.stderr, check=False).returncode:
        sys.exit(f"Driftline could not be installed. {remedy}")


def install(group: str) -> None:
    pins = ROOT / "requirements" / f"{group}.txt"
    wanted = hashlib.sha256(bytes(ROOT) + pins.read_bytes() + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    stamp, python = VENV / f"installed-{group}", VENV / "bin" / "python"
    if python.exists() and stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Installing Driftline into {VENV}. This takes a minute or two, once.", file=sys.stderr)
    if not (python.exists() and python.with_name("pip").exists()):
        call(sys.executable, "-m", "venv", "--clear", VENV, remedy="On Debian or Ubuntu, install python3-venv.")
    pip = (python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check")
    call(*pip, "--requirement", pins, "--editable", ROOT, remedy="See pip's message above, then run this again.")
    stamp.write_text(wanted)


if __name__ == "__main__":
    with Path(__file__).open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # two commands may start at once
        install(sys.argv[1])
