"""Every benchmark command that the manual quotes, one after another. It takes hours."""

import re
import shlex
import subprocess
import sys
from argparse import Namespace
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"


def quoted_commands() -> list[str]:
    """The commands in the manual's order. A bare name is only a mention if the manual also gives it arguments."""
    manual = "".join(page.read_text() for page in sorted(DOCS.glob("*.md")))
    quoted = dict.fromkeys(re.findall(r"`bench ([^`]+)`", manual))
    mentions = {"figures", *(command.split()[0] for command in quoted if " " in command)}
    return [command for command in quoted if command not in mentions]


def run(args: Namespace) -> None:
    for command in quoted_commands():
        print(f"\n## bench {command}", flush=True)
        subprocess.run([sys.executable, "-m", "bench", "--data", args.data, *shlex.split(command)], check=True)
