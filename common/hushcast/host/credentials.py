"""A party's folder of credentials, and the TLS 1.3 context made from it."""

import ssl
from dataclasses import dataclass
from pathlib import Path

from hushcast.errors import InputError
from hushcast.host.disk import read_record
from hushcast.text import printable

DEFAULT_PORT = 7433
SERVER_NAME = "server.hushcast.invalid"
"""The name in every server's certificate. The deployment's own CA is what identifies it."""
USER_PREFIX = "user-"
SERVER_FOLDER, AUTHORITY_FOLDER = "server", "authority"
RECORD, AUTHORITY, CERTIFICATE, KEY = "deployment.json", "ca.pem", "certificate.pem", "key.pem"


@dataclass(frozen=True)
class Credentials:
    """What `hushcast init` wrote for one party."""

    folder: Path
    role: str
    deployment: int
    users: int
    host: str
    port: int

    @classmethod
    def load(cls, folder: Path, role: str, *others: str) -> "Credentials":
        """Read the folder of a "server", a "user" or an "authority": any role that is named."""
        roles = (role, *others)
        kinds = {"role": str, "deployment": int, "users": int, "host": str, "port": int}
        record = read_record(folder / RECORD, "credentials", **kinds)
        if record is None or record["role"] not in roles:
            owners = " or ".join(f"{'an' if r == 'authority' else 'a'} {r}'s" for r in roles)
            example = "DIR/user-0" if role == "user" else f"DIR/{role}"
            raise InputError(
                f"{folder} is not {owners} folder. Give one that `hushcast init DIR` made, "
                f"such as {example}."
            )
        return cls(folder, **{name: record[name] for name in kinds})

    def user_number(self, text: str) -> int:
        """Return the user that an operator names as "3" or as "user-3"."""
        digits = Path(text).name.removeprefix(USER_PREFIX)
        if not (digits.isdecimal() and len(digits) < 10 and int(digits) < self.users):
            raise InputError(
                f"This deployment has no user '{printable(text[:200])}'. Give a number from 0 to "
                f"{self.users - 1}."
            )
        return int(digits)

    def context(self) -> ssl.SSLContext:
        """Return a context that trusts this deployment's CA alone, and verifies the other end."""
        serving = self.role == "server"
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER if serving else ssl.PROTOCOL_TLS_CLIENT)
        context.minimum_version = ssl.TLSVersion.TLSv1_3
        context.verify_mode = ssl.CERT_REQUIRED
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        if serving:
            context.num_tickets = 0
        try:
            context.load_verify_locations(self.folder / AUTHORITY)
            context.load_cert_chain(self.folder / CERTIFICATE, self.folder / KEY)
        except OSError as error:
            raise InputError(
                f"Cannot load {AUTHORITY}, {CERTIFICATE} and {KEY} from {self.folder}: "
                f"{error.strerror}. Copy the whole folder again."
            ) from error
        return context
