"""Makes a deployment: its own CA, and one folder of credentials for each party.

The CA's key is never written down, so nobody can later mint a certificate.
"""

import ipaddress
import os
import re
import shutil
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from hushcast.errors import InputError
from hushcast.host import credentials
from hushcast.host.disk import write_record, write_secret, writing
from hushcast.host.multicast import LOOPBACK
from hushcast.limits import MAX_NETWORK_USERS
from hushcast.text import printable

_PEM = serialization.Encoding.PEM
_CLOCK_SKEW = timedelta(days=2)


def create_deployment(
    folder: Path,
    users: int,
    host: str = LOOPBACK,
    port: int = credentials.DEFAULT_PORT,
    days: int = 3650,
) -> None:
    """Write `folder`/server and `folder`/user-<k>."""
    check_users(users)
    _check_host(host)
    names = ["server", *(f"{credentials.USER_PREFIX}{user}" for user in range(users))]
    if taken := [name for name in names if (folder / name).exists()]:
        raise InputError(f"{folder / taken[0]} exists already. Give a new folder.")
    deployment = int.from_bytes(os.urandom(4))
    authority = _Authority(f"Hushcast deployment {deployment:08x}", timedelta(days=days))
    facts = {"deployment": deployment, "users": users, "host": host, "port": port}
    try:
        for name in names:
            own, role = folder / name, "server" if name == "server" else "user"
            with writing(own):
                own.mkdir(0o700, parents=True)
            certificate, key = authority.issue(name, serving=role == "server")
            write_secret(own / credentials.AUTHORITY, [authority.certificate.public_bytes(_PEM)])
            write_secret(own / credentials.CERTIFICATE, [certificate])
            write_secret(own / credentials.KEY, [key])
            write_record(own / credentials.RECORD, "credentials", {"role": role, **facts})
    except BaseException:
        for name in names:
            shutil.rmtree(folder / name, ignore_errors=True)
        raise


def check_users(users: int) -> None:
    """Refuse a number of users that a network deployment cannot have."""
    if not 1 <= users <= MAX_NETWORK_USERS:
        raise InputError(f"A deployment has 1 to {MAX_NETWORK_USERS} users, not {users:,}.")


def _check_host(host: str) -> None:
    try:
        usable = not ipaddress.IPv4Address(host).is_unspecified
    except ValueError:
        usable = bool(re.fullmatch(r"\w[\w.-]{0,252}", host))
    if not usable:
        raise InputError(
            f"'{printable(host)}' is not a name or an IPv4 address at which users can reach the "
            "server. Give the port with --port."
        )


class _Authority:
    def __init__(self, name: str, lifetime: timedelta) -> None:
        self._key = ec.generate_private_key(ec.SECP256R1())
        self._name = name
        self._now, self._lifetime = datetime.now(UTC), lifetime
        self.certificate = self._sign(name, self._key, authority=True)

    def issue(self, name: str, *, serving: bool) -> tuple[bytes, bytes]:
        """Return a certificate and its key. A user's cannot pose as the server's."""
        key = ec.generate_private_key(ec.SECP256R1())
        usage = ExtendedKeyUsageOID.SERVER_AUTH if serving else ExtendedKeyUsageOID.CLIENT_AUTH
        extensions: list[x509.ExtensionType] = [x509.ExtendedKeyUsage([usage])]
        if serving:
            extensions.append(x509.SubjectAlternativeName([x509.DNSName(credentials.SERVER_NAME)]))
        secret = key.private_bytes(
            _PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        )
        return self._sign(name, key, *extensions, authority=False).public_bytes(_PEM), secret

    def _sign(
        self,
        name: str,
        key: ec.EllipticCurvePrivateKey,
        *extensions: x509.ExtensionType,
        authority: bool,
    ) -> x509.Certificate:
        usage = x509.KeyUsage(
            digital_signature=not authority,
            content_commitment=False,
            key_encipherment=False,
            data_encipherment=False,
            key_agreement=False,
            key_cert_sign=authority,
            crl_sign=authority,
            encipher_only=False,
            decipher_only=False,
        )
        builder = (
            x509.CertificateBuilder()
            .subject_name(x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, name)]))
            .issuer_name(x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, self._name)]))
            .public_key(key.public_key())
            .serial_number(x509.random_serial_number())
            .not_valid_before(self._now - _CLOCK_SKEW)
            .not_valid_after(self._now + self._lifetime)
            .add_extension(x509.BasicConstraints(authority, None), critical=True)
            .add_extension(usage, critical=True)
        )
        for extension in (
            x509.SubjectKeyIdentifier.from_public_key(key.public_key()),
            x509.AuthorityKeyIdentifier.from_issuer_public_key(self._key.public_key()),
            *extensions,
        ):
            builder = builder.add_extension(extension, critical=False)
        return builder.sign(self._key, hashes.SHA256())
