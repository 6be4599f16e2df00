"""Whatever was done to a store, its spec's cells are those of a fresh run."""

import random
import shutil
import threading
from contextlib import contextmanager
from itertools import count

import pytest
import xarray as xr
from support.study import AS_WRITTEN, FLAT, Study, assert_shows_the_same

import linsup_dist as ld
from linsup_dist.store.dropping import drop_method
from linsup_dist.store.folder import LocalFolder

EDITS = {"comment": "Other.", "cap": 2, "helper": 3, "shift": 0.02, "exact": 0.5, "first": 2}
EDITS |= {"total": 10, "halving": 2, "every": 5}
CHOICES = {
    "size": ["3x4", "5x6"],
    "tilt": [0.0, 1.0],
    "level": [1, 2, 3],
    "takes": [2.0, 8.0],
    "schedule": ["atl2", "edited_study:halving", "edited_study:thirds"],
    "metrics": ["edited_study:total", "edited_study:extremes"],
}
STEPS = ("edit", "edit", "regrid", "regrid", "rerun", "merge", "kill", "keep_stale", "drop")


class History:
    def __init__(self, study, seed, monkeypatch):
        self.study, self.random, self.monkeypatch = study, random.Random(seed), monkeypatch
        self.code, self.replicates = dict(AS_WRITTEN), 1
        self.lists = {name: values[:1] for name, values in CHOICES.items()}
        self.folders = (study.folder / f"store-{n}" for n in count())

    def spec(self):
        lists = self.lists
        return self.study.spec(
            {"size": lists["size"], "tilt": lists["tilt"], "replicates": self.replicates},
            {"reference": "exact"},
            exact={"solver": "edited_study:exact"},
            m=FLAT | {"level": lists["level"], "tol": "reference", "metrics": lists["metrics"]},
            a={"solver": "edited_study:first", "takes": lists["takes"]},
            b={"solver": "edited_study:second", "stop_after": "a"},
            linsup={
                "solver": "linsup",
                "schedule": lists["schedule"],
                "max_sweeps": 2,
                "tol": "none",
                "x0": "zeros",
                "N": 1,
                "step": 0.01,
            },
        )

    def edit(self):
        """Or undo an edit."""
        for name in self.random.sample(sorted(EDITS), 2):
            self.code[name] = EDITS[name] if self.code[name] != EDITS[name] else AS_WRITTEN[name]
        self.study.edit(**self.code)

    def regrid(self):
        self.replicates = self.random.randint(1, 2)
        for name in self.random.sample(sorted(CHOICES), 3):
            values = CHOICES[name]
            self.lists[name] = self.random.sample(values, self.random.randint(1, len(values)))

    def rerun(self):
        assert self.study.run(self.spec(), rerun=self.random.choice(list(self.spec()["methods"])))

    def drop(self):
        drop_method(self.study.store, self.random.choice(["m", "b", "linsup"]))

    def keep_stale(self):
        self.edit()
        self.regrid()
        self.study.run(self.spec(), keep_stale=True)
        self.check(but_for_stale=True)

    def merge(self):
        self.random.choice([self.edit, self.regrid])()
        other = next(self.folders)
        self.study.run(self.spec(), other)
        try:
            ld.merge_stores([other], self.study.store)
        except ld.InputError as error:
            assert "different versions" in str(error)
        else:
            assert self.study.run(self.spec()) == 0

    def kill(self):
        self.edit()
        self.regrid()
        with self.killed_at(self.random.choice([1, 2, 3, 5, 8, 20, 60])):
            self.study.run(self.spec(), rerun=self.random.choice([[], ["exact"]]))

    @contextmanager
    def killed_at(self, moment):
        """The store is left as it was before one of its files was written or removed."""
        remains, operations, lock = next(self.folders), count(1), threading.Lock()

        def counted(operation):
            def call(folder, name, *arguments, **keywords):
                with lock:
                    if next(operations) == moment:
                        shutil.copytree(
                            folder.path, remains, ignore=shutil.ignore_patterns("lock", "lease")
                        )
                    return operation(folder, name, *arguments, **keywords)

            return call

        with self.monkeypatch.context() as patch:
            for name in ("write", "remove"):
                patch.setattr(LocalFolder, name, counted(getattr(LocalFolder, name)))
            yield
        if remains.exists():
            shutil.rmtree(self.study.store)
            remains.rename(self.study.store)

    def check(self, but_for_stale=False):
        self.study.run(self.spec(), fresh := next(self.folders))
        results = ld.open_results(self.study.store)
        assert_shows_the_same(results, ld.open_results(fresh), but_for_stale)
        shutil.rmtree(fresh)
        plain = xr.open_zarr(self.study.store, group="m", chunks=None).load()
        xr.testing.assert_identical(plain, results["m"].to_dataset())


@pytest.mark.slow
def test_the_current_cells_are_those_of_a_fresh_run(client, tmp_path, monkeypatch, exhaustive):
    for seed in range(1, 5 if exhaustive else 2):
        (folder := tmp_path / f"history-{seed}").mkdir()
        history = History(Study(folder, client), seed, monkeypatch)
        steps = list(STEPS * (2 if exhaustive else 1))
        history.random.shuffle(steps)
        history.study.run(history.spec())
        for step in steps:
            print(seed, step)
            getattr(history, step)()
            history.study.run(history.spec())
            history.check()
        assert history.study.run(history.spec()) == 0
