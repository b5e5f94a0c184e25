"""Simulations with a kind of pads or a number of active users."""

import random
from dataclasses import replace

import hushcast
from hushcast.schemes import with_active


def library_of(sizes):
    return [random.Random(number).randbytes(size) for number, size in enumerate(sizes)]


def design_of(users, files, scheme, pads=None, active=None, **options):
    design = hushcast.make_design(users, files, scheme=with_active(scheme, active), **options)
    parts = tuple(replace(part, scheme=part.scheme.partition("@")[0]) for part in design.parts)
    pads = pads and hushcast.Pads(pads)
    return replace(design, scheme=scheme, parts=parts, pads=pads, active=active)


def simulation_of(library, users, scheme, entropy=None, **options):
    design = design_of(users, len(library), scheme, **options)
    return hushcast.Simulation(library, design, entropy=entropy)
