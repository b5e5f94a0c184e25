"""A copy of the checkout, owned by an ordinary user, in which Compose really runs."""

import json
import os
import secrets
import shutil
import subprocess

import pytest

from tests.compose.standin import ROOT, base_image

SHIPPED = (
    *("Dockerfile", ".dockerignore", "docker-compose.yml", "pyproject.toml", "constraints.txt"),
    *("hatch_build.py", "README.md", "LICENSE", "common", "server", "client", "wiretapper", "lab"),
)


def docker(*arguments, check=True):
    done = subprocess.run(["docker", *arguments], capture_output=True, text=True, timeout=120)
    assert not (check and done.returncode), done.stderr
    return done.stdout.strip()


def _works(*command):
    return shutil.which(command[0]) and not subprocess.run(command, capture_output=True).returncode


class Checkout:
    docker = staticmethod(docker)

    def __init__(self, folder, command, base):
        self.folder, self.name = folder, f"hushcast-test-{secrets.token_hex(3)}"
        self.base = base
        self.owner = os.getuid() or 4321
        self._command = [*command, "--project-name", self.name]
        self._environment = {
            **{k: v for k, v in os.environ.items() if not k.startswith(("HUSHCAST_", "COMPOSE_"))},
            "HUSHCAST_BASE_IMAGE": base,
        }

    def own(self, path):
        for item in (path, *path.rglob("*")):
            os.lchown(item, self.owner, -1)

    def compose(self, *arguments, timeout=150, **settings):
        """Run Compose with `users=3` as HUSHCAST_USERS=3, and so on."""
        variables = {f"HUSHCAST_{name.upper()}": str(value) for name, value in settings.items()}
        return subprocess.run(
            [*self._command, *arguments],
            cwd=self.folder,
            env=self._environment | variables,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=timeout,
        )

    def runs(self):
        return set(self.folder.glob("runs/*"))

    def containers(self, service=None):
        """Return what Docker knows of the project's containers, running or not."""
        filters = [f"--filter=label=com.docker.compose.project={self.name}"]
        if service:
            filters.append(f"--filter=label=com.docker.compose.service={service}")
        found = docker("ps", "--all", "--quiet", *filters).split()
        return json.loads(docker("inspect", *found)) if found else []

    def remove(self):
        """Remove the containers and the volumes, as `down --volumes` does."""
        for container in self.containers():
            docker("rm", "--force", container["Id"])
        label = f"--filter=label=com.docker.compose.project={self.name}"
        for volume in docker("volume", "ls", "--quiet", label).split():
            docker("volume", "rm", volume)
        # The label spares a network that another checkout made.
        for network in docker("network", "ls", "--quiet", label).split():
            docker("network", "rm", network, check=False)


@pytest.fixture(scope="session")
def checkout(tmp_path_factory):
    if not _works("docker", "info"):
        pytest.skip("No Docker engine runs here, so the Compose test was not run.")
    command = ["docker", "compose"]
    if not _works(*command, "version"):
        command = ["docker-compose"]
    if not _works(*command, "version"):
        pytest.fail("Docker runs, but Compose is not installed.")
    folder = tmp_path_factory.mktemp("checkout")
    for source in filter(os.path.exists, (ROOT / name for name in SHIPPED)):
        (shutil.copytree if source.is_dir() else shutil.copy)(source, folder / source.name)
    project = Checkout(folder, command, os.environ.get("HUSHCAST_BASE_IMAGE") or base_image())
    project.own(folder)
    try:
        built = project.compose("build", timeout=900)
        assert built.returncode == 0, built.stdout
        yield project
    finally:
        project.remove()
        names = docker("images", "--format={{.Repository}}", f"{project.name}*").split()
        docker("rmi", *names, check=False)
        docker("image", "prune", "--force", "--filter=label=hushcast.stage=build", check=False)
