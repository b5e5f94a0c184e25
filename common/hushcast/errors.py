"""The errors that Hushcast raises, one for each party that can be at fault."""


class HushcastError(Exception):
    """The base of every error that Hushcast raises on purpose."""


class InputError(HushcastError, ValueError):
    """The caller's input is wrong or past a limit. Commands exit with status 2."""


class ProtocolError(HushcastError):
    """Bytes from a peer or a capture break the wire format."""


class RunError(HushcastError):
    """The input was fine but the work failed. Commands exit with status 1."""
