"""Search states that are too large for the run file. Each rank writes its own beside it, while the search goes on."""

from contextlib import suppress
from pathlib import Path

from gpusearch.errors import warn
from gpusearch.files import PathLike
from gpusearch.run.store.tree import DAMAGE, checksum, opened, read_tree, write_file
from gpusearch.search.saving import Snapshot, resolved


def path_of(run: PathLike, rank: int) -> Path:
    return Path(f"{run}.states", f"{rank}.h5")


def save(run: PathLike, rank: int, key: int, state: Snapshot) -> None:
    path, state = path_of(run, rank), resolved(state)
    try:
        path.parent.mkdir(0o700, exist_ok=True)
        for left_by_a_kill in path.parent.glob(f".{path.name}.*.part"):
            left_by_a_kill.unlink()
        write_file(path, {"key": key, "checksum": checksum(state), "state": state})
    except (OSError, MemoryError) as error:
        warn(f"could not save the search's state to {path}; the run can still go on from its elites: {error}")


def load(run: PathLike, rank: int, key: int) -> Snapshot | None:
    """A rank's saved state; None if it is missing, damaged, or of another save than the run file."""
    with suppress(*DAMAGE), opened(path_of(run, rank)) as file:
        tree = read_tree(file)
        if tree["key"] == key and tree["checksum"] == checksum(tree["state"]):
            return tree["state"]
    return None
