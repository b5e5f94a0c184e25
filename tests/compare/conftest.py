import pytest
from typer.testing import CliRunner

from hushcast_lab.cli.main import build_app
from hushcast_lab.compare import plots

TINY = ("--users", 3, "--rounds", 2, "--trials", 0, "--workers", 1, "--seed", 1)


@pytest.fixture
def compare(tmp_path, monkeypatch):
    """Runs the command in this process. The plots, which are slow, are drawn only if asked for."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    app = build_app(("compare",))

    def run(*arguments, draw=False):
        with monkeypatch.context() as patch:
            for name in () if draw else ("rate_plot", "total_plot"):
                patch.setattr(plots, name, lambda _: b"")
            words = ["compare", *map(str, (*TINY, *arguments))]
            return CliRunner().invoke(app, words, catch_exceptions=False)

    return run
