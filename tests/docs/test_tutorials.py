"""Follow each tutorial as a reader would, in an empty folder.

A block after "as `NAME`:" is saved under that name. Each line of an `sh` block is run, and must exit with 0
unless its comment says otherwise. Each line of a `text` block must be in the output of the commands above
it, where … stands for anything.
"""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
TUTORIALS = sorted((ROOT / "docs" / "tutorials").glob("*.md"))
BLOCK = re.compile(r"(?:as\s`(?P<file>[^`]+)`:\n\n)?^```(?P<kind>\w*)\n(?P<body>.*?)^```$", re.M | re.S)
PROGRAMS = {"plml": [sys.executable, "-m", "plml"], "python": [sys.executable]}
# Words that bash and PowerShell read alike: no variable, pipe, pattern, comma or bracket outside quotes.
COMMAND = re.compile(
    r'(?P<words>(?:plml|python)(?: (?:[\w./=-]+|"[\w ./*-]+"))+)(?:  # exits with (?P<status>\d))?'
)


def run(line, folder):
    command = COMMAND.fullmatch(line)
    assert command, f"this may not work in both bash and PowerShell: {line}"
    program, *arguments = shlex.split(command["words"])
    done = subprocess.run(
        PROGRAMS[program] + arguments,
        cwd=folder,
        env={name: value for name, value in os.environ.items() if name != "MLFLOW_TRACKING_URI"},
        capture_output=True,
        encoding="utf-8",
    )
    assert done.returncode == int(command["status"] or 0), f"{line}\n{done.stdout}{done.stderr}"
    return done.stdout + done.stderr


def is_shown(line, output):
    return re.search("^" + ".*".join(map(re.escape, line.split("…"))) + "$", output, re.M)


@pytest.mark.parametrize("page", TUTORIALS, ids=lambda page: page.stem)
def test_a_tutorial_gives_what_it_shows(page, tmp_path):
    text, output, compared = page.read_text(encoding="utf-8"), "", 0
    for block in BLOCK.finditer(text):
        lines = block["body"].splitlines()
        if block["file"]:
            (tmp_path / block["file"]).write_text(block["body"], encoding="utf-8")
        elif block["kind"] == "sh":
            output = "".join(run(line, tmp_path) for line in lines)
        else:
            assert block["kind"] == "text", f"nothing checks this block:\n{block[0]}"
            assert [line for line in lines if not is_shown(line, output)] == [], output
            compared += 1
    assert compared >= 3
    named = re.findall(r"`([\w-]+/[\w./-]+)`", text)
    assert [path for path in named if not (tmp_path / path).exists()] == []
