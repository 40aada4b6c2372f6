"""The package as pip installs it, outside the checkout."""

import shutil
import subprocess
import sys

import pytest
from common import TOP

FRAMEWORKS = ["django", "sqlalchemy", "psycopg"]
OPTIONAL = [*FRAMEWORKS, "alembic", "numpy"]


def run(*command, **options):
    subprocess.run(command, check=True, **options)


def pip(action, *arguments):
    offline = "--no-index", "--no-deps", "--no-build-isolation", "--no-cache-dir"
    run(sys.executable, "-m", "pip", action, "-q", *offline, *arguments)


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    folder = tmp_path_factory.mktemp("repository")
    shutil.copytree(TOP / "python", folder / "python")
    git = "git", "-C", folder, "-c", "user.name=test", "-c", "user.email=test@localhost"
    run(*git, "init", "-q")
    run(*git, "add", ".")
    run(*git, "commit", "-qm", "Package", "--no-gpg-sign", "--no-verify")
    return folder


def check_installed(site, frameworks):
    def files(folder):
        paths = (folder / "minhash_lsh").rglob("*")
        return {path.relative_to(folder) for path in paths if path.suffix in (".py", ".typed")}

    assert files(site) == files(TOP / "python")
    for framework in frameworks:
        absent = dict.fromkeys(name for name in OPTIONAL if name != framework)
        program = f"""
import sys
sys.modules.update({absent})
import minhash_lsh.{framework}
assert minhash_lsh.__file__.startswith({str(site)!r})
assert minhash_lsh.LshVector([1, 2]).to_list() == [1, 2]
"""
        run(sys.executable, "-B", "-c", program, cwd=site)


def test_wheel(repository, tmp_path):
    pip("wheel", "--wheel-dir", tmp_path, repository / "python")
    pip("install", "--target", tmp_path / "site", *tmp_path.glob("*.whl"))
    check_installed(tmp_path / "site", FRAMEWORKS)


def test_git_url(repository, tmp_path):
    url = f"git+{repository.as_uri()}#subdirectory=python"
    pip("install", "--target", tmp_path, url)
    check_installed(tmp_path, ["values"])
