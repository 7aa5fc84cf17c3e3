"""`gpusearch report FILE.h5... --output FILE.html`."""

import os
from argparse import Namespace
from importlib.util import find_spec

from gpusearch.errors import InputError
from gpusearch.files import replacing, require_writable
from gpusearch.run.store import runs


def run(args: Namespace) -> int:
    if not find_spec("matplotlib"):
        raise InputError("a report needs Matplotlib: pip install '.[plot]'")
    from gpusearch.cli.page import render

    if os.path.realpath(args.output) in map(os.path.realpath, args.files):
        raise InputError(f"--output {args.output} would overwrite a run")
    require_writable(args.output)
    page = render([(file, runs.load_solved(file)) for file in args.files], args.target)
    with replacing(args.output) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")
    return 0
