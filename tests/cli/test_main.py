import subprocess
import sys

import linsup_dist as ld
from linsup_dist.cli.main import COMMANDS


def linsup(*arguments):
    command = [sys.executable, "-m", "linsup_dist", *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def test_version():
    assert linsup("--version") == f"linsup {ld.__version__}\n"


def test_help_lists_every_command():
    text = linsup("--help")
    assert all(f" {command} " in text for command in COMMANDS)


def test_the_command_line_starts_without_the_heavy_libraries():
    script = "import sys, linsup_dist.cli.main; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"numba", "distributed", "xarray", "matplotlib", "highspy"} & set(loaded)


def test_every_public_name_exists():
    assert all(getattr(ld, name).__name__ == name for name in ld.__all__)
