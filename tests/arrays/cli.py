"""Running one command in this process."""

from typer.testing import CliRunner

from hushcast_lab.cli.main import build_app


def run(command, *arguments):
    """Return the command's standard output. An InputError reaches the caller."""
    words = [command, *map(str, arguments)]
    result = CliRunner().invoke(build_app((command,)), words, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout
