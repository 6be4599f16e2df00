"""Installed away from the checkout, from a wheel and from a git URL, the package works.

Only the package is installed. Its dependencies and build backend are this environment's.
"""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pandas as pd
import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).resolve().parents[1]
STUDY = ROOT / "tests/support/installed_study.py"
PACKAGED = ["pyproject.toml", "README.md", "LICENSE", ".gitignore", "linsup_dist", "data"]
PACKAGED += ["experiments/paper"]
OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation", "--disable-pip-version-check"]


def call(*command, cwd):
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHONPATH", "GIT_"))}
    done = subprocess.run(
        list(map(str, command)),
        cwd=cwd,
        env=environment,
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def install(source, folder):
    """Returns the new environment's folder of commands. The sources are gone by then."""
    project, environment = folder / "project", folder / "environment"
    project.mkdir()
    for name in PACKAGED:
        if (ROOT / name).is_dir():
            shutil.copytree(
                ROOT / name, project / name, ignore=shutil.ignore_patterns("__pycache__")
            )
        else:
            shutil.copy(ROOT / name, project)
    venv.create(environment, symlinks=os.name != "nt")
    paths = sysconfig.get_paths("venv", vars={"base": environment, "platbase": environment})
    # A path line does not run that folder's own .pth files, so the checkout stays out of sight.
    Path(paths["purelib"], "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    commands = Path(paths["scripts"])
    if source == "wheel":
        call(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, cwd=project)
        (target,) = folder.glob("*.whl")
    else:
        identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        for words in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Test"]):
            call("git", *identity, *words, cwd=project)
        target = f"git+{project.as_uri()}"
    call(commands / "python", "-m", "pip", "install", "-I", *OFFLINE, target, cwd=folder)
    shutil.rmtree(project)
    where = call(
        commands / "python", "-c", "import linsup_dist as p; print(p.__file__)", cwd=folder
    )
    assert Path(where.strip()).resolve().is_relative_to(environment.resolve())
    return commands


def test_from_a_wheel_it_runs_a_study_and_an_experiment(tmp_path):
    commands = install("wheel", tmp_path)
    assert "The study ran" in call(commands / "python", STUDY, cwd=tmp_path)
    arguments = ["task1", "--up-to", "80x100", "--workers", "1"]
    printed = call(commands / "linsup", "reproduce", "--tables", *arguments, cwd=tmp_path)
    assert "Lower on 10 of 10 problems" in printed
    assert "-136.598" in printed
    assert "Figure 4" in (tmp_path / "results/paper/report.html").read_text("utf-8")


@pytest.mark.skipif(not shutil.which("git"), reason="no git")
def test_from_a_git_url_it_draws_the_shipped_results(tmp_path):
    commands = install("git", tmp_path)
    call(commands / "linsup", "reproduce", "task1", "--shipped", cwd=tmp_path)
    table = pd.read_csv(tmp_path / "results/shipped/tables/figure3.csv")
    assert list(table["objective_superiorized_n"]) == [10, 10, 10, 10, 10, 10, 1]
