"""Uses as dicts the results that release 0.1 gives as dicts. It runs in a demo's folder."""

import copy
import json
from pathlib import Path

import hushcast
from hushcast_wiretapper import Public, analyse, audit, exact_audit, score


def as_dict(result):
    """Check that a result is made of dicts and lists all the way down, and return it."""
    assert isinstance(result, dict), type(result)
    assert json.loads(json.dumps(result)) == result == copy.deepcopy(result) == {**result}
    result["mine"] = 1
    assert (result | {"mine": 2})["mine"] == 2 and result.pop("mine") == 1
    for value in result.values():
        for inner in value if isinstance(value, list) else [value]:
            if isinstance(inner, dict):
                as_dict(inner)
    return result


report = json.loads(Path("report.json").read_text())
files = sorted(Path("library").iterdir())
design = hushcast.make_design(
    report["users"], len(files), scheme=report["scheme"], weaken=report["weaken"]
)
public = Public(design, [path.name for path in files], [path.stat().st_size for path in files])
demands = [round["demands"] for round in report["rounds"]]
findings = as_dict(analyse(Path("capture.pcap"), public, Path("library")))
tiny = hushcast.make_design(2, 2, scheme="secure")
results = {
    "analyse": findings,
    "score": score(findings, demands),
    "score of stored findings": score(report["wiretapper"]["findings"], demands),
    "Result.as_json": audit(tiny, 2, trials=1, attacks=["wiretap-sizes"])[0].as_json(),
    "ExactResult.as_json": exact_audit(tiny, 2, attacks=["wiretap-sizes"])[0].as_json(),
}
assert isinstance(public.memo, dict)
print(json.dumps({name: as_dict(result) for name, result in results.items()}))
