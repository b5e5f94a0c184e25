"""Simulations with a kind of pads or a number of active users."""

import random

import hushcast
from hushcast.schemes import configured, with_active


def library_of(sizes):
    return [random.Random(number).randbytes(size) for number, size in enumerate(sizes)]


def design_of(users, files, scheme, pads=None, active=None, **options):
    design = hushcast.make_design(users, files, scheme=with_active(scheme, active), **options)
    return configured(design, pads, active)


def simulation_of(library, users, scheme, entropy=None, **options):
    design = design_of(users, len(library), scheme, **options)
    return hushcast.Simulation(library, design, entropy=entropy)
