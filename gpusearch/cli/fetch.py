"""`gpusearch fetch G81`: print the path of a verified copy."""

from argparse import Namespace

from gpusearch.cli.fetching import fetch


def run(args: Namespace) -> int:
    for name in args.names:
        print(fetch(name, args.source))
    return 0
