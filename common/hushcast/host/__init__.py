"""Sockets, TLS and disk, shared by the parties. The rest of `hushcast` never imports this."""
