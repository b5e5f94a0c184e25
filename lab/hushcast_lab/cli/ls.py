"""`hushcast ls`."""

import codecs
import json
import sys

from hushcast.host.credentials import Credentials
from hushcast.text import human_bytes
from hushcast_client.cache import Cache
from hushcast_client.fill import fill
from hushcast_lab.cli import options, party


def command(
    folder: options.UserFolder,
    server: options.ServerAddress = None,
    retry: options.Retry = None,
    as_json: options.Json = False,
) -> None:
    """List the library as of the last fill. Before any fill, it asks the server."""
    Credentials.load(folder, "user")
    cache = Cache(folder)
    if not cache.path("manifest").exists():
        with party.as_user(folder, server, retry, None) as (connector, cache):
            party.run(fill(connector, cache, catalog_only=True))
    catalog = cache.manifest.catalog
    files = list(zip(catalog.names, catalog.sizes, catalog.digests, strict=True))
    if as_json:
        # A scheme that keeps unrequested files secret lists zeros in place of their digests.
        shown = [
            (name, size, digest.hex() if any(digest) else None) for name, size, digest in files
        ]
        print(json.dumps([{"name": n, "bytes": size, "sha256": d} for n, size, d in shown]))
        return
    # Other letters are safe to show only if they come back the same as an argument.
    encodings = getattr(sys.stdout, "encoding", None) or "ascii", sys.getfilesystemencoding()
    ascii_only = any(codecs.lookup(encoding).name != "utf-8" for encoding in encodings)
    for name, size in zip(catalog.listed(ascii_only=ascii_only), catalog.sizes, strict=True):
        print(f"{human_bytes(size):>10}  {name}")
