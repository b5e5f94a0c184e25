"""Sweeps: one experiment file, a grid of runs, and one folder of results."""
