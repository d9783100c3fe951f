import os
import tempfile
from pathlib import Path


def write_private_file(path: Path, text: str) -> None:
    """Mode 0600, whole or not at all, and on disk before anything is encrypted with it."""
    with tempfile.NamedTemporaryFile("w", dir=path.parent, prefix=f".{path.name}.", delete=False) as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    Path(file.name).replace(path)
    if os.name == "posix":
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
