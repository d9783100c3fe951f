import os
import tempfile
from pathlib import Path


def write_private_file(path: Path, text: str) -> None:
    """Mode 0600, whole or not at all, and on disk before anything is encrypted with it."""
    with tempfile.NamedTemporaryFile("w", dir=path.parent, prefix=f".{path.name}.", delete=False) as file:
        file.write(text)
    move_into_place(Path(file.name), path)


def move_into_place(finished: Path, path: Path) -> None:
    """Even after a power cut, `path` is either as it was or all of `finished`."""
    with finished.open("r+b") as file:
        os.fsync(file.fileno())
    finished.replace(path)
    if os.name == "posix":
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
