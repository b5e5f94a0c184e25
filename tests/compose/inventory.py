"""Run inside a container: prints who this process is, and everything that it can read."""

import hashlib
import json
import os
from pathlib import Path

# These come with the kernel or the image, before any secret exists.
SKIPPED = {"/proc", "/sys", "/usr", "/opt", "/wheels"}


def main():
    digests, keys, sockets = [], [], []
    for folder, folders, names in os.walk("/"):
        folders[:] = [name for name in folders if os.path.join(folder, name) not in SKIPPED]
        for path in (Path(folder, name) for name in names):
            try:
                if path.is_socket():
                    sockets.append(str(path))
                elif path.is_file() and not path.is_symlink():
                    content = path.read_bytes()
                    digests.append(hashlib.sha256(content).hexdigest())
                    if b"PRIVATE KEY-----" in content:
                        keys.append([path.parent.name, digests[-1]])
            except OSError:
                continue
    told = ""
    for path in (*Path("/proc").glob("[0-9]*/cmdline"), *Path("/proc").glob("[0-9]*/environ")):
        if path.parent.name != str(os.getpid()) and os.access(path, os.R_OK):
            told += path.read_text(errors="replace")
    status = dict(line.split(":\t", 1) for line in Path("/proc/1/status").read_text().splitlines())
    facts = {"digests": digests, "keys": keys, "sockets": sockets, "told": told, "status": status}
    print(json.dumps(facts | {"mount_writable": os.access("/launcher", os.W_OK)}))


if __name__ == "__main__":
    main()
