"""`hushcast reissue`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from hushcast.text import printable
from hushcast_lab.cli import party
from hushcast_lab.terminal import tell
from hushcast_server.membership import reissue


def command(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The folder that holds init's `authority`.")
    ],
    user: party.UserNumber,
) -> None:
    """Give a user's place a new certificate, which displaces every older one."""
    done = reissue(folder, user)
    own, server = (printable(shlex.quote(str(path))) for path in (done.folder, done.server))
    tell(f"Wrote a new certificate in {own}. Hand that folder to user {done.user}.")
    if done.server:
        tell(f"The server that runs on {server} refuses the older ones from now on.")
    tell("A server elsewhere refuses them once the new one has connected, or if it revoked them.")
