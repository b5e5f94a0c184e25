"""Turns a scheme's recipes, which name packets, into bytes."""
