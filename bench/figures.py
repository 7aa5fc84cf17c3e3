"""Every benchmark command that the manual quotes, one after another. It takes hours."""

import re
import shlex
import subprocess
import sys
from argparse import Namespace
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"


def quoted_commands() -> list[str]:
    manual = "".join(page.read_text() for page in sorted(DOCS.glob("*.md")))
    return [command for command in dict.fromkeys(re.findall(r"`bench ([^`]+)`", manual)) if command != "figures"]


def run(args: Namespace) -> None:
    for command in quoted_commands():
        print(f"\n## bench {command}", flush=True)
        subprocess.run([sys.executable, "-m", "bench", "--data", args.data, *shlex.split(command)], check=True)
