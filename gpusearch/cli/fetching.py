"""Downloading a G-set graph into the user's cache."""

import http.client
import re
import urllib.request
from contextlib import suppress
from pathlib import Path

from gpusearch.errors import InputError
from gpusearch.files import cache_folder, replacing
from gpusearch.formats import read
from gpusearch.run.known import benchmarks, fingerprint

HOME = "https://web.stanford.edu/~yyye/yyye/Gset"
MAX_BYTES = 16 * 2**20
"""Far more than any G-set file."""


def fetch(name: str, source: str | None = None) -> Path:
    """The path of a verified copy. It is downloaded only if the cache has none."""
    name = name.upper()
    expected = {known.name: known.fingerprint for known in benchmarks() if re.fullmatch(r"G\d+", known.name)}
    if name not in expected:
        raise InputError(f"{name} is no G-set graph; they are G1 to G67, G70, G72, G77 and G81")
    path = cache_folder("gset") / name
    if _holds(path, expected[name]):
        return path
    url = f"{(source or HOME).rstrip('/')}/{name}"
    try:
        with urllib.request.urlopen(url, timeout=30) as response:
            content = response.read(MAX_BYTES)
    except (OSError, ValueError, http.client.HTTPException) as error:
        raise InputError(f"cannot download {url}: {error}") from error
    with replacing(path) as draft:
        draft.write_bytes(content)
        if not _holds(draft, expected[name]):
            raise InputError(f"{url} is not {name}: the fingerprint of its edges differs, so it was not kept")
    return path


def _holds(path: Path, mark: str) -> bool:
    with suppress(InputError):
        return fingerprint(read(path, "gset")) == mark
    return False
