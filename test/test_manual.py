"""Runs the manual's examples, and checks its links.

Each page's code blocks run in order, in a temporary folder that holds a copy of examples/.

- `sh`: every command must succeed, unless it is one of `NOT_RUN`.
- `console`: the same for the lines that start with `$`. The other lines must be in the output, in
  order, though numbers may differ and a line may go on.
- `python`: it must succeed, and each line `print(...)  # text` must print that text.
- `yaml`: if its first line is `# NAME.yaml`, it is saved under that name for later commands.
- Any other kind, such as `text`, is not run. Use that for servers, hardware and the reader's files.
"""

import os
import re
import shutil
import site
import subprocess
import sys
import sysconfig
import textwrap
from pathlib import Path

import pytest

from uav_robust_bf.core.toolchain.messages import cache_folder
from uav_robust_bf.radio.install import NoGnuRadioError, find_gnuradio

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# These install things, or need a ROS installation. The targets of make are checked by name.
NOT_RUN = ("make", "sudo", "pip", "source", "ros2", "colcon")
# Slow commands get an option that shortens them. Of a repeated option, the last one counts.
SHORTENED = {"uav-bf demo": "--duration 4", "uav-bf sweep": "--cells 1 --jobs 1"}
NEEDS_ROS = ("uav-bf demo", "uav-bf exec")


def blocks(text):
    """The kind and the content of each fenced block, including those inside lists."""
    found = re.findall(r"^( *)```(\w*)\n(.*?)^\1```$", text, re.DOTALL | re.MULTILINE)
    return [(kind, textwrap.dedent(content)) for _, kind, content in found]


def commands(kind, content):
    """Each shell command of a block, without its comment, and the lines that it should print."""
    found = []
    for line in filter(str.strip, content.replace("\\\n", " ").splitlines()):
        if kind == "sh" or (kind == "console" and line.startswith("$ ")):
            found.append((re.sub(r"(^|\s+)#.*", "", line.removeprefix("$ ")), []))
        elif kind == "console":
            found[-1][1].append(line)
    return [(command, lines) for command, lines in found if command]


def is_run(command):
    return command.split()[0] not in NOT_RUN


def runnable_commands(page):
    every = (command for block in blocks(page.read_text()) for command, _ in commands(*block))
    return list(filter(is_run, every))


def without_numbers(line):
    return " ".join(re.sub(r"[-+]?\d+(\.\d+)?", "#", line).split())


def run(command, folder):
    """What the command prints. HOME is the folder, so that nothing is installed for the user."""
    env = os.environ | {
        "PATH": os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]]),
        "HOME": str(folder),
        "PYTHONUSERBASE": site.getuserbase(),
        "UAV_BF_CACHE": str(cache_folder()),
        "MPLCONFIGDIR": os.environ.get("MPLCONFIGDIR", str(Path.home() / ".cache/matplotlib")),
    }
    done = subprocess.run(
        command,
        cwd=folder,
        env=env,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, f"{command}\n{done.stdout}{done.stderr}"
    return done


def check_command(command, expected, folder):
    for start, option in SHORTENED.items():
        command += f" {option}" * command.startswith(start)
    output = run(["bash", "-o", "pipefail", "-c", f"exec 2>&1; {command}"], folder).stdout
    printed = map(without_numbers, output.splitlines())
    if command.startswith("uav-bf demo"):  # its results depend on timing, and its labels do not
        expected = [line.split("  ")[0] for line in expected]
    for line in expected:
        assert any(each.startswith(without_numbers(line)) for each in printed), f"{line}\n{output}"


def check_python(code, folder):
    printed = run([sys.executable, "-c", code], folder).stdout.splitlines()
    if promised := re.findall(r"^\s*print\(.*  # (.*)$", code, re.MULTILINE):
        assert printed == promised


def check_page(text, folder):
    for kind, content in blocks(text):
        if kind == "python":
            check_python(content, folder)
        elif kind == "yaml" and (name := re.match(r"# (\w+\.yaml)\n", content)):
            (folder / name[1]).write_text(content)
        for command, expected in commands(kind, content):
            if is_run(command):
                check_command(command, expected, folder)


def pages_with_examples():
    for page in PAGES:
        own = runnable_commands(page)
        if own or "```python" in page.read_text():
            uses_ros = any(command.startswith(NEEDS_ROS) for command in own)
            yield pytest.param(page, id=page.name, marks=[pytest.mark.graph] * uses_ros)


@pytest.mark.parametrize("page", list(pages_with_examples()))
def test_the_examples_run_and_print_what_the_page_says(page, tmp_path, request):
    if request.node.get_closest_marker("graph"):
        request.getfixturevalue("ros")
    if any(re.search(r"--radio|uav-bf radio", command) for command in runnable_commands(page)):
        try:
            find_gnuradio()
        except NoGnuRadioError as error:
            pytest.skip(str(error))
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    check_page(page.read_text(), tmp_path)


@pytest.mark.parametrize(
    "wrong",
    [
        "```sh\ntrue\nfalse  # a comment\n```",
        "1. A step\n   ```sh\n   false\n   ```",
        "```console\n$ echo one; echo two\ntwo\none\n```",
        "```python\nprint(1 + 1)  # 3\n```",
    ],
)
def test_a_wrong_example_is_noticed(wrong, tmp_path):
    with pytest.raises(AssertionError):
        check_page(wrong, tmp_path)


def test_every_make_command_names_a_target():
    targets = re.search(r"^\.PHONY: (.*)", (ROOT / "Makefile").read_text(), re.MULTILINE)[1]
    text = "\n".join(page.read_text() for page in PAGES)
    named = set(re.findall(r"(?:^ *|`)make (\w+)(?=`| +#| [A-Z]+=|$)", text, re.MULTILINE))
    assert {"demo", "test"} <= named <= set(targets.split())


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text()):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert not broken
