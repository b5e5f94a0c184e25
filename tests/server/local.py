"""A deployment whose server and users all run in the test's own event loop, over real sockets."""

import asyncio
import contextlib
from functools import partial

from hushcast import make_design
from hushcast.host.credentials import Credentials
from hushcast.host.disk import locked
from hushcast.host.multicast import LOOPBACK, Group
from hushcast_client import targets
from hushcast_client.cache import Cache
from hushcast_client.connection import Connector
from hushcast_client.fill import fill
from hushcast_client.get import fetch, fetch_filling, prepare
from hushcast_server.authority import create_deployment
from hushcast_server.server import Server, listen
from hushcast_server.settings import Settings
from hushcast_server.store import Store
from tests.faults.pads import low_nibbles
from tests.support.site import free_port, write_library


class Parties:
    """The folders of a deployment, and its users as the real client code."""

    def __init__(self, folder, users, sizes):
        self.folder, self.users, self.port = folder, users, free_port()
        self.group, self.library = Group("239.255.74.97", self.port), folder / "library"
        self.files, self.scheme, self.address = {}, None, None
        self._writes = 0
        self.write(sizes)
        create_deployment(folder, users, port=self.port, keep_authority=True)
        self.credentials = Credentials.load(folder / "server", "server")

    def write(self, sizes):
        """Give these files new contents, each at one stroke."""
        self._writes += 1
        scratch = self.folder / "scratch"
        made = write_library(
            scratch, sizes, lambda n, size: low_nibbles(f"{n}{self._writes}", size)
        )
        self.library.mkdir(exist_ok=True)
        for name in made:
            (scratch / name).replace(self.library / name)
        self.files |= made

    def remove(self, name):
        (self.library / name).unlink()
        del self.files[name]

    def user(self, user):
        return self.folder / f"user-{user}"

    def cache(self, user):
        return Cache(self.user(user), self.scheme)

    def connector(self, user, **options):
        return Connector(Credentials.load(self.user(user), "user"), self.address, **options)

    async def fill(self, user, rounds=0, **options):
        """Return the bytes fetched."""
        return (await fill(self.connector(user, **options), self.cache(user), rounds)).fetched_bytes

    async def fill_all(self):
        return await asyncio.gather(*map(self.fill, range(self.users)))

    async def get(self, user, name, *, filling=False, refilling=False, **options):
        """Fetch a file, check it against the library, and return its round.

        `filling` is as `get --fill`, and `refilling` leaves out its first fill.
        """
        connector, cache = self.connector(user, **options), self.cache(user)
        place = partial(targets.in_folder, self.folder / f"out-{user}", replace=False)
        if filling:
            await fill(connector, cache, top_up=False)
        [wanted] = prepare(cache, [name], place, filling=filling)
        way = partial(fetch_filling, place=place) if filling or refilling else fetch
        await way(connector, cache, wanted)
        assert wanted.target.path.read_bytes() == self.files[name], f"wrong bytes in {name}"
        wanted.target.path.unlink()
        return wanted.receipt.round

    async def deliver(self, names):
        """Have user k ask for `names[k]`, and return the rounds."""
        return await asyncio.gather(*(self.get(user, name) for user, name in enumerate(names)))


class Local(Parties):
    def open_store(self, flags=None, replan=False, **design):
        design_for = partial(make_design, self.users, **design)
        self.store = Store(self.folder / "server", self.library, design_for, settle=0, memory=flags)
        self.store.open(replan=replan)
        return self.store

    def look(self):
        """Have the server take up the folder as it is now."""
        self.store.updater._next_look_at = 0
        self.store.updater.refresh()

    @contextlib.asynccontextmanager
    async def serving(self, settings=None, **design):
        """Run a server, which ends as if killed."""
        settings = Settings(group=self.group, settle=0, **settings or {})
        with locked(self.folder / "server"), listen(self.credentials, settings) as sock:
            self.server = Server(self.credentials, self.open_store(**design), settings, sock)
            self.records = []
            task = asyncio.create_task(self.server.run(self.records.append))
            try:
                yield self
            finally:
                task.cancel()
                await asyncio.wait([task])

    async def until_waiting(self, user):
        await until(lambda: user in self.server._rounds.queue.waiting)


async def until(condition, pause=0.005):
    async with asyncio.timeout(60):
        while not condition():
            await asyncio.sleep(pause)


class Relay:
    """Stands between the users and the server, and keeps each connection's bytes up and down."""

    def __init__(self, port):
        self._port, self.connections, self._open = port, [], 0

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._relay, LOOPBACK)
        self.address = f"{LOOPBACK}:{self._server.sockets[0].getsockname()[1]}"
        return self

    async def __aexit__(self, *_):
        self._server.close()

    async def take(self):
        """Return the connections since the last call, once they have all ended."""
        await until(lambda: not self._open)
        taken, self.connections = self.connections, []
        return taken

    async def _relay(self, from_user, to_user):
        async def pump(reader, writer, kept):
            with contextlib.suppress(ConnectionError), contextlib.closing(writer):
                while data := await reader.read(1 << 16):
                    kept += data
                    writer.write(data)

        self._open += 1
        self.connections.append((up := bytearray(), down := bytearray()))
        from_server, to_server = await asyncio.open_connection(LOOPBACK, self._port)
        await asyncio.gather(pump(from_user, to_server, up), pump(from_server, to_user, down))
        self._open -= 1
