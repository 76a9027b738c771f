"""Runs a slow command for the Makefile, and shows how long it has run and what it is doing.

    python scripts/progress.py LOG COMMAND...

pip prints hundreds of lines and then nothing for a minute. All of its output goes to LOG, and only
the latest step is shown. This runs before anything is installed, so it uses no other package.
"""

import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

# The lines with which pip begins a step. Its other lines are details of the step before.
STEP = re.compile(r"^ *((?:Collecting|Building editable for) [\w.-]+|Installing [a-z ]+)", re.M)
# A terminal's line is rewritten in place. A file or a pipe gets new lines, so it gets fewer.
TERMINAL_PERIOD_S, PIPE_PERIOD_S = 0.5, 5.0
LINES_ON_FAILURE = 30


def run(log: Path, command: list[str]) -> int:
    """Returns the command's exit status. If it fails, the end of the log is printed."""
    is_terminal, started_s = sys.stdout.isatty(), time.monotonic()

    def show(text: str) -> None:
        line = f"{time.monotonic() - started_s:5.0f} s  {text}"
        width = shutil.get_terminal_size().columns - 1
        print(f"\r{line:{width}.{width}}" if is_terminal else line + "\n", end="", flush=True)

    with log.open("w") as output, subprocess.Popen(command, stdout=output, stderr=output) as child:
        while child.returncode is None:
            try:
                child.wait(TERMINAL_PERIOD_S if is_terminal else PIPE_PERIOD_S)
            except subprocess.TimeoutExpired:
                show(["Starting", *STEP.findall(log.read_text(errors="replace"))][-1])
    show("Failed" if child.returncode else "Done")
    print(end="\n" * is_terminal, flush=True)
    if child.returncode:
        last_lines = log.read_text(errors="replace").splitlines()[-LINES_ON_FAILURE:]
        print(*last_lines, f"The whole output is in {log}.", sep="\n", file=sys.stderr)
    return child.returncode


if __name__ == "__main__":
    try:
        sys.exit(run(Path(sys.argv[1]), sys.argv[2:]))
    except KeyboardInterrupt:
        sys.exit(130)
