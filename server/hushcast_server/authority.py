"""Makes a deployment: its own CA, and one folder of credentials for each party.

The CA's key is kept only if asked for, in a folder of its own. Its holder can pose as any party.
"""

import ipaddress
import os
import re
import shutil
import time
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from hushcast.errors import InputError
from hushcast.host import credentials
from hushcast.host.credentials import AUTHORITY_FOLDER, SERVER_FOLDER, Credentials
from hushcast.host.disk import (
    locked,
    pack_record,
    read_record,
    write_record,
    write_secret,
    writing,
)
from hushcast.host.multicast import LOOPBACK
from hushcast.limits import MAX_NETWORK_USERS
from hushcast.text import printable

_PEM = serialization.Encoding.PEM
_CLOCK_SKEW = timedelta(days=2)
_DAYS = 3650
_ISSUED = "issued.json"


def create_deployment(
    folder: Path,
    users: int,
    host: str = LOOPBACK,
    port: int = credentials.DEFAULT_PORT,
    days: int = _DAYS,
    *,
    keep_authority: bool = False,
) -> None:
    """Write `folder`/server and `folder`/user-<k>, and `folder`/authority if it is to be kept."""
    check_users(users)
    _check_host(host)
    roles = {AUTHORITY_FOLDER: "authority"} if keep_authority else {}
    roles |= _roles(users)
    if taken := [name for name in roles if (folder / name).exists()]:
        raise InputError(f"{folder / taken[0]} exists already. Give a new folder.")
    try:
        for name, files in _issue_all(roles, users, host, port, days):
            with writing(folder / name):
                (folder / name).mkdir(0o700, parents=True)
            _write_files(folder / name, files)
    except BaseException:
        for name in roles:
            shutil.rmtree(folder / name, ignore_errors=True)
        raise


def issue_deployment(users: int, host: str, port: int) -> Iterator[tuple[str, dict[str, bytes]]]:
    """Yield the name and the files of each folder that `create_deployment` would write."""
    return _issue_all(_roles(users), users, host, port, _DAYS)


def _roles(users: int) -> dict[str, str]:
    return {SERVER_FOLDER: "server"} | {_user_name(user): "user" for user in range(users)}


def _issue_all(
    roles: dict[str, str], users: int, host: str, port: int, days: int
) -> Iterator[tuple[str, dict[str, bytes]]]:
    deployment = int.from_bytes(os.urandom(4))
    issuer = _Authority(f"Hushcast deployment {deployment:08x}", timedelta(days=days))
    for name, role in roles.items():
        pair = issuer.own() if role == "authority" else issuer.issue(name, serving=role == "server")
        party = Credentials(Path(name), role, deployment, users, host, port)
        yield name, _files(party, issuer, *pair)


def reissue(issuer: Credentials, user: int, floor: int) -> tuple[Path, int]:
    """Write a user's folder beside the CA's, with a new key. A cache in it stays.

    Args:
        issuer: The CA's folder.
        user: The user's number.
        floor: What the new certificate's generation must pass.

    Returns:
        The user's folder, and the certificate's generation.
    """
    party = replace(issuer, folder=issuer.folder.parent / _user_name(user), role="user")
    if (party.folder / credentials.RECORD).exists() and (
        Credentials.load(party.folder, "user").deployment != issuer.deployment
    ):
        raise InputError(f"{party.folder} is from another deployment. Move it away first.")
    authority = _Authority.load(issuer.folder)
    with writing(party.folder):
        party.folder.mkdir(0o700, exist_ok=True)
    with locked(issuer.folder), locked(party.folder):
        last = read_record(issuer.folder / _ISSUED, "issued", generation=int) or {"generation": 0}
        generation = authority.serial = max(time.time_ns(), floor + 1, last["generation"] + 1)
        write_record(issuer.folder / _ISSUED, "issued", {"generation": generation})
        pair = authority.issue(party.folder.name, serving=False)
        _write_files(party.folder, _files(party, authority, *pair))
    return party.folder, generation


def _user_name(user: int) -> str:
    return f"{credentials.USER_PREFIX}{user}"


def _files(
    party: Credentials, issuer: "_Authority", certificate: bytes, key: bytes
) -> dict[str, bytes]:
    facts = {name: value for name, value in vars(party).items() if name != "folder"}
    return {
        credentials.AUTHORITY: issuer.certificate.public_bytes(_PEM),
        credentials.CERTIFICATE: certificate,
        credentials.KEY: key,
        credentials.RECORD: pack_record("credentials", facts),
    }


def _write_files(folder: Path, files: dict[str, bytes]) -> None:
    for name, content in files.items():
        write_secret(folder / name, [content])


def check_users(users: int) -> None:
    """Refuse a number of users that a network deployment cannot have."""
    if not 1 <= users <= MAX_NETWORK_USERS:
        raise InputError(f"A deployment has 1 to {MAX_NETWORK_USERS:,} users, not {users:,}.")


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


def _exported(key: ec.EllipticCurvePrivateKey) -> bytes:
    return key.private_bytes(_PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())


class _Authority:
    def __init__(
        self, name: str, lifetime: timedelta, key: ec.EllipticCurvePrivateKey | None = None
    ) -> None:
        self._key = key or ec.generate_private_key(ec.SECP256R1())
        self._name = name
        self._now, self._lifetime = datetime.now(UTC), lifetime
        self.serial: int | None = None
        """The next certificate's serial number, if it is not to be random."""
        self.certificate = self._sign(name, self._key, authority=True)

    @classmethod
    def load(cls, folder: Path) -> "_Authority":
        """Open the CA's folder. What it issues expires when the CA's own certificate does."""
        try:
            certificate = x509.load_pem_x509_certificate(
                (folder / credentials.CERTIFICATE).read_bytes()
            )
            key = serialization.load_pem_private_key((folder / credentials.KEY).read_bytes(), None)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(f"Cannot load the CA from {folder}: {error}") from error
        if not isinstance(key, ec.EllipticCurvePrivateKey) or (
            key.public_key() != certificate.public_key()
        ):
            raise InputError(f"The key in {folder} is not the CA's. Copy the whole folder again.")
        if (left := certificate.not_valid_after_utc - datetime.now(UTC)) <= timedelta():
            raise InputError(
                "The deployment's CA has expired. Make a new one with `hushcast init`."
            )
        [name] = certificate.subject
        authority = cls(str(name.value), left, key)
        authority.certificate = certificate
        return authority

    def own(self) -> tuple[bytes, bytes]:
        """Return the CA's own certificate and key."""
        return self.certificate.public_bytes(_PEM), _exported(self._key)

    def issue(self, name: str, *, serving: bool) -> tuple[bytes, bytes]:
        """Return a certificate and its key. A user's cannot pose as the server's."""
        key = ec.generate_private_key(ec.SECP256R1())
        usage = ExtendedKeyUsageOID.SERVER_AUTH if serving else ExtendedKeyUsageOID.CLIENT_AUTH
        extensions: list[x509.ExtensionType] = [x509.ExtendedKeyUsage([usage])]
        if serving:
            extensions.append(x509.SubjectAlternativeName([x509.DNSName(credentials.SERVER_NAME)]))
        certificate = self._sign(name, key, *extensions, authority=False)
        return certificate.public_bytes(_PEM), _exported(key)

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
            .serial_number(self.serial or x509.random_serial_number())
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
