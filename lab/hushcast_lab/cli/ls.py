"""`hushcast ls`."""

import json

from hushcast.host.credentials import Credentials
from hushcast.text import human_bytes, printable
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
        print(json.dumps([{"name": n, "bytes": size, "sha256": d.hex()} for n, size, d in files]))
        return
    for name, size, _ in files:
        print(f"{human_bytes(size):>10}  {printable(name)}")
