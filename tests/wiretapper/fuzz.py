"""Coverage-guided fuzzing of the capture readers: `python -m tests.wiretapper.fuzz SECONDS`.

It needs `pip install atheris`. Any input must give findings, or an InputError.
"""

import contextlib
import gzip
import json
import random
import sys
import tempfile
from pathlib import Path

if __name__ == "__main__":
    if len(sys.argv) != 2 or not sys.argv[1].isdigit() or not int(sys.argv[1]):
        sys.exit("Usage: python -m tests.wiretapper.fuzz SECONDS")
    import atheris

    import hushcast

    with atheris.instrument_imports(include=["hushcast_wiretapper"]):
        from hushcast_wiretapper import Public, analyse
    from tests.wiretapper.captures import LINKS, as_pcapng, as_tcpdump, udp
    from tests.wiretapper.test_pcap import tls_connection

    simulation = hushcast.simulate([b"one" * 9, b"two" * 7, b"six"], 3, weaken=["no-pads"])
    played, catalog = simulation.deliver([0, 1, 2]), simulation.catalog
    public = Public(simulation.codec.design, catalog.names, catalog.sizes)
    records = [(up, len(frame)) for up, frame in played.frames(0)][:3]
    packets = [*map(udp, played.datagrams), *tls_connection(9, records, random.Random(0))]
    samples = [as_tcpdump(packets, link) for link in LINKS] + [as_pcapng(packets, o) for o in "<>"]

    folder = Path(tempfile.mkdtemp(prefix="hushcast-fuzz-"))
    (corpus := folder / "corpus").mkdir()
    for number, sample in enumerate([*samples, *map(gzip.compress, samples[-3:])]):
        (corpus / str(number)).write_bytes(sample)

    def one_input(data):
        (folder / "input").write_bytes(data)
        with contextlib.suppress(hushcast.InputError):
            json.dumps(analyse(folder / "input", public))

    limits = [f"-max_total_time={sys.argv[1]}", f"-artifact_prefix={folder}/", "-timeout=10"]
    atheris.Setup([sys.argv[0], str(corpus), *limits], one_input)
    atheris.Fuzz()
