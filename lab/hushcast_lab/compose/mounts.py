"""What docker-compose.yml mounts into the launcher, and whose it is."""

import contextlib
import os
import shutil
from pathlib import Path

from hushcast.errors import InputError
from hushcast.host.disk import require_space, writing
from hushcast_server.library import is_litter, list_folder

HOST_LIBRARY, HOST_ARRAY = Path("/host/library"), Path("/host/array")
RUNS = Path("runs")
"""Relative to /host, so that a path under it is also right on the host."""
LIBRARY = Path("/library")
"""The copy that the server and the wiretapper mount."""
SOCKETS = Path("/sockets")
"""A folder for each role, which only that role's containers mount."""
MEMORY = Path("/dev/shm")
"""On no disk, and empty at each start."""
_OWNER = Path("/host/owner")


def become_host_user() -> None:
    """Take the identity of the checkout's owner, to read and write the host's files as they would.

    Leaving root also gives up every capability.
    """
    owner = _OWNER.stat()
    clear_library()
    for volume in (LIBRARY, *SOCKETS.iterdir()):
        os.chown(volume, owner.st_uid, owner.st_gid)
    # Docker makes a missing folder as root. Where this fails, the first write will say why.
    with contextlib.suppress(OSError):
        if RUNS.stat().st_uid == 0 and not any(RUNS.iterdir()):
            os.chown(RUNS, owner.st_uid, owner.st_gid)
    os.setgroups([])
    os.setgid(owner.st_gid)
    os.setuid(owner.st_uid)


def check_host_library() -> None:
    """Refuse a link that leaves the library: here it would lead to the image's files, or none."""
    for folder, folders, files in os.walk(HOST_LIBRARY):
        for path in (Path(folder, name) for name in folders + files):
            if is_litter(str(path.relative_to(HOST_LIBRARY))):
                continue
            if path.is_symlink() and not Path(os.path.realpath(path)).is_relative_to(HOST_LIBRARY):
                raise InputError(
                    f"The link {path} is absolute or leads out of the library, so a container "
                    "cannot follow it. Put a copy in its place."
                )


def share_library(source: Path) -> None:
    """Copy a library to where the server can read it, whatever its modes are on the host."""
    entries = list_folder(source).entries
    require_space(LIBRARY, 2 * sum(entry.size for entry in entries), "the server's library")
    for entry in entries:
        with writing(LIBRARY / entry.name):
            (LIBRARY / entry.name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source / entry.name, LIBRARY / entry.name)


def clear_library() -> None:
    """Delete the copy, since its volume outlives the run."""
    for path in LIBRARY.iterdir():
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()
