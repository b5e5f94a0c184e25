"""The server: library, placement, rounds and the multicast sender. `hushcast serve` runs it."""
