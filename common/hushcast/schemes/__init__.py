"""The schemes, and how a name finds one."""

from pkgutil import resolve_name

from hushcast.errors import InputError
from hushcast.loading import load_named
from hushcast.schemes.base import Received, Scheme
from hushcast.schemes.dimensions import Dimensions
from hushcast.schemes.plain import Plain
from hushcast.schemes.privacy_key import PrivacyKey
from hushcast.schemes.secure import Secure
from hushcast.schemes.spda import Spda
from hushcast.schemes.unicast import Unicast
from hushcast.schemes.virtual_user import VirtualUser
from hushcast.text import printable

__all__ = [
    "BUILT_IN",
    "DEFAULT_SCHEME",
    "Dimensions",
    "Plain",
    "PrivacyKey",
    "Received",
    "Scheme",
    "Secure",
    "Spda",
    "Unicast",
    "VirtualUser",
    "find_scheme",
    "scheme_name",
]

# A line here puts a scheme in the planner, the help texts, the audit and the sweep.
_LISTED = (
    "spda:Spda",
    "privacy_key:PrivacyKey",
    "virtual_user:VirtualUser",
    "secure:Secure",
    "plain:Plain",
    "unicast:Unicast",
    "wan_caire:WanCaire",
    "mds:Mds",
    "secret_sharing:SecretSharing",
    "broadcast:Broadcast",
    "aliases:Aliases",
    "hotplug:Hotplug",
)
BUILT_IN: dict[str, type[Scheme]] = {
    scheme.name: scheme for scheme in (resolve_name(f"{__name__}.{entry}") for entry in _LISTED)
}
DEFAULT_SCHEME = Spda.name
_named: dict[str, type[Scheme]] = dict(BUILT_IN)


def scheme_name(scheme: str | type[Scheme]) -> str:
    """Return the name by which `find_scheme` finds a scheme, even one made in a notebook.

    Args:
        scheme: The class, or its name already.
    """
    if isinstance(scheme, str):
        return scheme
    if BUILT_IN.get(scheme.name) is scheme:
        return scheme.name
    name = f"{scheme.__module__}:{scheme.__qualname__}"
    _named[name] = scheme
    return name


def find_scheme(name: str) -> type[Scheme]:
    """Return a built-in scheme, or import one named as `module:Class`.

    Args:
        name: A built-in scheme's name, or "module:Class".

    Raises:
        InputError: The name is unknown, cannot be imported, or is no `Scheme`.

    >>> find_scheme("spda").__name__
    'Spda'
    """
    if name in _named:
        return _named[name]
    found = load_named(name, "scheme", BUILT_IN)
    if not (isinstance(found, type) and issubclass(found, Scheme)):
        raise InputError(f"'{printable(name)}' is not a subclass of hushcast.Scheme.")
    return found
