"""The page as a reader's browser shows it."""

import os
import shutil
import subprocess

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread
from support.made_results import made_dataset, made_results

from linsup_dist.report.palette import method_colours
from linsup_dist.report.sweep_report import write_report

CHROMIUM = (
    shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
)
FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update", "--enable-logging=stderr"),
    *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
]


@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium on the PATH")
def test_the_page_alone_shows_its_plots_and_runs_no_users_text(tmp_path):
    name = "<img src=x onerror=document.body.remove()>"
    trial = {"size": "8x10", "replicate": 0, "objective": -1.0, "seconds": 1.0}
    results = made_results({name: made_dataset([trial], ["size", "replicate"])})
    page = shutil.copy(write_report(results, tmp_path / "report"), tmp_path / "alone.html")
    shot = tmp_path / "page.png"
    shown = subprocess.run(
        [
            *(CHROMIUM, *FLAGS, f"--user-data-dir={tmp_path / 'profile'}"),
            *("--window-size=1000,1400", "--disable-lcd-text", f"--screenshot={shot}"),
            *("--dump-dom", page.as_uri()),
        ],
        capture_output=True,
        encoding="utf-8",
        timeout=300,
        check=True,
    )
    assert "Summary of &lt;img src=x onerror=document.body.remove()&gt;" in shown.stdout
    assert "CONSOLE" not in shown.stderr  # where a blocked or missing file is reported
    # Only a plot has the method's colour.
    colour = to_rgb(method_colours([name], "")[name])
    assert (np.abs(imread(shot)[..., :3] - colour).max(axis=-1) < 0.02).sum() > 30
