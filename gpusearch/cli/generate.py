"""`gpusearch generate KIND`."""

import sys
from argparse import Namespace

from gpusearch.files import replacing, require_writable
from gpusearch.formats import gset
from gpusearch.generators import generate


def run(args: Namespace) -> int:
    lines = gset.lines(generate(args.kind, args.vertices, args.degree, args.seed))
    if args.output in (None, "-"):
        sys.stdout.writelines(lines)
        return 0
    require_writable(args.output)
    with replacing(args.output) as draft, draft.open("w") as file:
        file.writelines(lines)
    return 0
