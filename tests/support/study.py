"""A study whose code can be edited one function at a time."""

import json

import xarray as xr

import linsup_dist as ld

SOURCE = '''
import numpy as np
import linsup_dist as ld

# {comment}
def family(rows, cols, seed, tilt=0.0):
    cap = {cap} + seed % 7 / 10 + tilt
    return ld.Problem(np.ones((rows, cols)), np.full(rows, cap), -np.ones(cols))

def scaled(value):
    return {helper} * value

def flat(problem, level=1.0, shift={shift}):
    """{comment}"""
    return np.full(problem.shape[1], scaled(level) / 100 + shift)

def exact(problem):
    return np.full(problem.shape[1], problem.b[0] / problem.shape[1] * {exact})

def first(problem, takes=1.0):  # its times are stated, not measured
    x = np.zeros(problem.shape[1])
    return ld.Result.at(problem, x, sweeps=1, seconds=takes * {first}, status=ld.Status.CONVERGED)

def second(problem, time_limit=None):
    return np.full(problem.shape[1], time_limit / 1000)

def total(problem, x, power=1):
    return {total} * x.sum() ** power

def extremes(problem, x):
    return {{"lowest": x.min(), "highest": x.max()}}

def halving(k, every={every}):
    return {halving} * 0.5 ** (k / every)

def thirds(k, every=3):
    return 3.0 ** (-k / every)
'''
AS_WRITTEN = {"comment": "A note.", "cap": 1, "helper": 1, "shift": 0.0, "exact": 1, "first": 1}
AS_WRITTEN |= {"total": 1, "halving": 1, "every": 2}
FLAT = {"solver": "edited_study:flat"}
_OF_THE_RUN = ["seconds", "time_ratio", "host", "environment"]


class Study:
    def __init__(self, folder, client):
        self.folder, self.client, self.store = folder, client, folder / "out.zarr"
        self.edit()

    def edit(self, **changes):
        """The code as first written, but for these changes."""
        (self.folder / "edited_study.py").write_text(SOURCE.format(**AS_WRITTEN | changes))

    def spec(self, problems=None, top=None, **methods):
        problems = {"family": "edited_study:family", "size": "3x4", **(problems or {})}
        plugins = [str(self.folder / "edited_study.py")]
        return {"plugins": plugins, **(top or {}), "problems": problems, "methods": methods}

    def run(self, spec, store=None, **keywords):
        """How many trials were run."""
        summary = ld.run(spec, store or self.store, self.client, progress=False, **keywords)
        assert summary.reasons == {}
        return summary.done

    def results(self, method, store=None):
        return ld.open_results(store or self.store)[method].to_dataset()


def assert_shows_the_same(results, fresh, but_for_stale=False):
    """At the fresh run's labels. Any further dimension is of a setting that has one value there."""
    for name, method in fresh.children.items():
        wanted = method.to_dataset().drop_vars(_OF_THE_RUN)
        shown = results[name].to_dataset().drop_vars(_OF_THE_RUN)
        settings = json.loads(fresh.attrs["problem_settings"]) | json.loads(wanted.settings)
        for dim in set(shown.dims) - set(wanted.dims):
            shown = shown.sel({dim: settings.get(dim, shown[dim].values[0])}, drop=True)
        shown = shown.sel({dim: wanted[dim].values for dim in wanted.dims})
        reference = results.children.get(results.attrs["reference"])
        if but_for_stale and reference is not None and "stale" in reference:
            # A kept reference may have solved another problem, and is then compared with nothing.
            kept = reference["stale"].sel(
                {d: wanted[d].values for d in wanted.dims if d in reference.dims}
            )
            kept = kept.any([dim for dim in kept.dims if dim not in wanted.dims])
            if "relative_error" in wanted:
                missing = kept & shown.relative_error.isnull()
                wanted["relative_error"] = wanted.relative_error.where(~missing)
        if but_for_stale and "stale" in shown:
            shown, wanted = shown.drop_vars("stale").where(~shown.stale), wanted.where(~shown.stale)
        xr.testing.assert_equal(
            shown.transpose(*wanted.status.dims), wanted.transpose(*wanted.status.dims)
        )
