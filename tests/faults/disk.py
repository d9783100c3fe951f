"""A data folder whose disk can be filled."""

import os
import resource
import subprocess
from contextlib import suppress

import pytest

MEGABYTES = 200


class SmallDisk:
    """A filesystem of its own, which really runs out."""

    name = f"a tmpfs of {MEGABYTES} MB"

    def __init__(self, folder):
        self._folder, self._ballast = folder, folder / "ballast"

    def fill(self, pid):
        with self._ballast.open("ab", buffering=0) as ballast, suppress(OSError):
            for _ in range(MEGABYTES):
                ballast.write(bytes(2**20))

    def free(self, pid):
        self._ballast.unlink()

    def close(self):
        subprocess.run(["umount", "--lazy", self._folder], check=True)


class SizeLimit:
    """For whoever may not mount: the server's writes fail all the same, with another error."""

    name = "a file-size limit on the server"

    def fill(self, pid):
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))

    def free(self, pid):
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY, resource.RLIM_INFINITY))

    def close(self):
        pass


def disk_at(folder):
    if not hasattr(resource, "prlimit"):
        pytest.skip("the embedded fault run needs Linux")
    folder.mkdir(mode=0o700)
    mount = ["mount", "-t", "tmpfs", "-o", f"size={MEGABYTES}m,mode=700", "tmpfs", folder]
    if os.environ.get("ARQUEO_TEST_NO_MOUNT") or subprocess.run(mount, capture_output=True).returncode:
        return SizeLimit()
    return SmallDisk(folder)
