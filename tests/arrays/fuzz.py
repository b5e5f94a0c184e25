"""Coverage-guided fuzzing of the array readers: `python -m tests.arrays.fuzz SECONDS [NAME]`.

It needs `pip install atheris`. NAME is `text`, the default, or `workbook`. An input must give an
array that survives export, or an InputError that is safe to print.
"""

import io
import sys
import tempfile
import zipfile
from pathlib import Path
from random import Random

SHEET = "xl/worksheets/sheet1.xml"


def workbook_with(book, sheet):
    """Return the workbook with these bytes as its sheet, so that a change passes ZIP's checksum."""
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(book)) as old, zipfile.ZipFile(packed, "w") as new:
        for name in old.namelist():
            new.writestr(name, sheet if name == SHEET else old.read(name))
    return packed.getvalue()


if __name__ == "__main__":
    import atheris

    seconds, name = int(sys.argv[1]), (sys.argv[2:] or ["text"])[0]

    with atheris.instrument_imports(include=["hushcast"]):
        from hushcast.arrays import parse_array, read_array, to_json
        from hushcast.arrays.reading import picking, sources  # noqa: F401 (else loaded too late)
        from hushcast.arrays.reading import workbook as _  # noqa: F401
        from hushcast.errors import InputError
        from tests.arrays.notations import NOTATIONS, Writer, random_rows, workbook

    corpus = tempfile.mkdtemp(prefix="hushcast-fuzz-")
    path = Path(tempfile.mkdtemp(prefix="hushcast-fuzz-"), "array")
    book = workbook([["title"], [None, "u1", "u2"], ["p1", "*", 1], ["p2", 1, "=B3"]])
    random = Random(0)
    samples = {
        "text": [write(Writer(random, random_rows(random))).encode() for write in NOTATIONS * 12],
        "workbook": [
            book,
            zipfile.Path(io.BytesIO(book), SHEET).read_bytes(),
            zipfile.Path(io.BytesIO(workbook([["*", 1], [1, "*"]])), SHEET).read_bytes(),
        ],
    }[name]

    def one_input(data):
        is_sheet = name == "workbook" and not data.startswith(b"PK")
        path.write_bytes(workbook_with(book, data) if is_sheet else data)
        notes = []
        try:
            array = read_array(path, tell=notes.append, transpose=len(data) % 8 == 0)
        except InputError as error:
            notes.append(str(error))
        else:
            assert parse_array(to_json(array), tell=notes.append) == array
        assert all(note.isprintable() for note in notes), notes

    for number, sample in enumerate(samples):
        Path(corpus, str(number)).write_bytes(sample)
    limits = [f"-max_total_time={seconds}", f"-artifact_prefix={corpus}/", "-timeout=60"]
    atheris.Setup([sys.argv[0], corpus, *limits], one_input)
    atheris.Fuzz()
