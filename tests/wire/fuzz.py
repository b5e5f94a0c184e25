"""Coverage-guided fuzzing of one parser: `python -m tests.wire.fuzz NAME SECONDS`.

It needs `pip install atheris`. The names are those in targets.py.
"""

import contextlib
import sys
import tempfile
from pathlib import Path

if __name__ == "__main__":
    import atheris

    with atheris.instrument_imports(include=["hushcast"]):
        from hushcast.errors import ProtocolError
        from tests.wire.targets import TARGETS

    parse, samples = TARGETS[sys.argv[1]]

    def one_input(data):
        with contextlib.suppress(ProtocolError):
            parse(data)

    corpus = tempfile.mkdtemp(prefix="hushcast-fuzz-")
    for number, sample in enumerate(samples):
        Path(corpus, str(number)).write_bytes(sample)
    limits = [f"-max_total_time={sys.argv[2]}", f"-artifact_prefix={corpus}/", "-timeout=10"]
    atheris.Setup([sys.argv[0], corpus, *limits], one_input)
    atheris.Fuzz()
