"""The client: the cache, the multicast receiver, and decoding to a file."""
