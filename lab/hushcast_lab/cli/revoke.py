"""`hushcast revoke`."""

from hushcast.host.credentials import Credentials
from hushcast.schemes import Plain
from hushcast_lab.cli import party
from hushcast_lab.terminal import tell
from hushcast_server.membership import revoke
from hushcast_server.status import server_status


def command(folder: party.ServerFolder, user: party.UserNumber) -> None:
    """Shut a user out, and retire the keys that it held. The server may be running."""
    credentials = Credentials.load(folder, "server")
    number = credentials.user_number(user)
    revoke(credentials, number)
    status = server_status(credentials)
    when = "are retired" if status.running else "will be retired when the server starts"
    tell(f"User {number} is revoked. Any stocked keys {when}, so the others must fill again.")
    if status.running and status.open_round is not None:
        tell(f"Round {status.open_round} is open, and ends under the keys that it began with.")
    if status.scheme == Plain.name:
        tell("Under plain the multicast is not encrypted, so this user can go on reading it.")
