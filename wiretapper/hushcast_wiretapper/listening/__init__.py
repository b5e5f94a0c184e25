"""Listening: record the multicast with no key, read a capture, and say what it gives away."""
