"""What a sweep takes from a notebook or a module, and what a worker makes of it."""

import importlib
import os
import pickle
import sys
import threading
from functools import partial
from textwrap import dedent

import numpy as np
import pytest
from support.notebooks import Notebook

import linsup_dist as ld
from linsup_dist.functions import code_digest, load_object
from linsup_dist.sweep.plugins import read_plugin
from linsup_dist.sweep.user_code import gather


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Write a module that can be imported. An edit keeps the file's time, as a quick one does."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", False)

    def write(name, source):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(dedent(source))
        os.utime(path, (1e9, 1e9))
        importlib.invalidate_caches()
        return path

    yield write
    for name in [name for name in sys.modules if name.startswith("lab")]:
        del sys.modules[name]


def sent(function, *arguments, plugins=()):
    """The digest on the client, and the answer from the code as it reaches a worker."""
    table, code = gather({"methods": {"m": {"solver": function}}}, list(map(read_plugin, plugins)))
    reference = table["methods"]["m"]["solver"]
    with code.active():
        digest = code_digest(reference)
    with pickle.loads(pickle.dumps(code)).active():
        return digest, load_object(reference)(*arguments)


def test_references_are_readable_and_distinct(write):
    write("lab.py", "def f(k): return 1")
    notebook = Notebook("""
        from functools import partial
        import lab
        def halving(k, every=100): return 0.5 ** (k / every)
        def geometric(rate):
            def step(k): return rate ** k
            return step
        named = lambda k: 1 / k
        listed = [halving, partial(halving, every=50), geometric(0.5), named, lab.f, "restart"]
        listed += [lambda k: 0.5 ** k, lambda k: 0.5 ** k]
        methods = dict(
            many={"schedule": listed},
            a={"schedule": lambda k: 1, "order": partial(halving, every=2)},
            b={"schedule": geometric(1), "order": geometric(2), "metrics": [halving]},
        )
    """)
    table, code = gather({"methods": notebook["methods"]}, [])
    assert table["methods"] == {
        "many": {
            "schedule": [
                *("__main__:halving", "__main__:halving(every=50)", "__main__:step(rate=0.5)"),
                *("__main__:named", "lab:f", "restart"),
                *("__main__:k -> 0.5 ** k", "__main__:k -> 0.5 ** k #2"),
            ]
        },
        "a": {"schedule": "a.schedule:lambda", "order": "a.order:halving"},
        "b": {
            "schedule": "__main__:step",
            "order": "b.order:step",
            "metrics": ["__main__:halving"],
        },
    }
    assert callable(notebook["methods"]["a"]["schedule"])
    with code.active():
        assert [load_object(name)(3) for name in ("__main__:step", "b.order:step")] == [1, 8]


@pytest.mark.parametrize("how", ["text", "object", "helper", "module", "late"])
def test_an_edit_of_a_module_that_this_process_holds_is_what_runs(write, how):
    write("lab/__init__.py", "")
    write("lab/rules.py", "def f():\n from . import numbers\n return numbers.VALUE")
    write("lab/numbers.py", "VALUE = 1")
    notebook = Notebook("""
        import lab.rules
        from lab.rules import f as object
        text = "lab.rules:f"
        def helper(): return object()
        def module(): return lab.rules.f()
        def late():
            from lab.rules import f
            return f()
        object()
    """)
    held = dict(sys.modules)
    first = sent(notebook[how])
    write("lab/numbers.py", "VALUE = 2")
    second = sent(notebook[how])
    assert (first[1], second[1]) == (1, 2) and first[0] != second[0]
    assert all(sys.modules[name] is held[name] for name in ("lab", "lab.rules", "lab.numbers"))
    write("lab/numbers.py", "VALUE = 1")
    assert sent(notebook[how]) == first


def test_a_function_imported_before_a_reload_is_taken_as_it_is_now(write):
    write("lab.py", "def f(): return 1")
    notebook = Notebook("import lab\nfrom lab import f")
    write("lab.py", "def f(): return 22")
    importlib.reload(notebook["lab"])
    assert sent(notebook["f"])[1] == 22


def test_a_worker_runs_the_source_that_was_digested_not_its_file(write):
    path = write("lab.py", "def f(): return 1, __file__")
    _, code = gather({"methods": {"m": {"solver": "lab:f"}}}, [])
    path.unlink()
    with pickle.loads(pickle.dumps(code)).active():
        assert load_object("lab:f")() == (1, str(path))


def test_a_value_set_on_a_module_from_outside_draws_a_warning(write, caplog):
    write("lab.py", "RATE = 1\ndef f(): return RATE")
    importlib.import_module("lab").RATE = 2
    assert sent("lab:f")[1] == 1
    assert "lab.RATE is 2 in this process, but the sweep takes 1 from its file" in caplog.text


def test_any_state_of_a_module_starts_afresh_and_data_read_at_import_counts(write):
    source = """
        from pathlib import Path
        import numpy as np
        DATA = int(Path(__file__).with_name("data.txt").read_text())
        WORK = np.zeros(1)
        def f():
            np.add(WORK, DATA, out=WORK)
            return WORK[0]
    """
    write("lab.py", source)
    write("data.txt", "1")
    first = sent("lab:f")
    importlib.import_module("lab").f()
    assert sent("lab:f") == first == (first[0], 1)
    write("data.txt", "2")
    assert sent("lab:f")[0] != first[0]


@pytest.mark.parametrize(
    "cell",
    [
        "seen = {}\ndef f(): return seen.setdefault(0, helper())",
        "import functools\n@functools.cache\ndef f(): return helper()",
        "table = None\ndef f():\n global table\n table = table or helper()\n return table",
        "import functools\nclass Rule:\n @functools.cached_property\n"
        " def n(self): return helper()\n def __call__(self): return self.n\nf = Rule()",
        "import functools\n@functools.singledispatch\ndef g(n): return 0\n"
        "g.register(int, lambda n: helper())\ndef f(): return g(1)",
    ],
)
def test_a_notebook_s_cache_neither_counts_nor_travels(cell):
    notebook = Notebook("def helper(): return 1", cell)
    first = sent(notebook["f"])
    notebook["f"]()
    assert sent(notebook["f"]) == first
    notebook.run("def helper(): return 2")
    second = sent(notebook["f"])
    assert second[1] == 2 and second[0] != first[0]


def test_state_that_a_magic_has_set_is_taken_as_it_is():
    notebook = Notebook("steps = [1]\ndef f(): return steps.pop()")
    notebook["_ih"].append("get_ipython().run_cell_magic('time', '', 'steps = [2]')")
    notebook.namespace["steps"] = [2]
    assert sent(notebook["f"])[1] == 2


def test_a_cache_that_cannot_be_emptied_draws_a_warning(caplog):
    notebook = Notebook("seen = {}\ndef f(): return seen.setdefault(0, 1)", "f()")
    sent(notebook["f"])
    assert not caplog.text
    notebook.run("seen[0] = 5")
    assert sent(notebook["f"])[1] == 5
    assert "Your code changes 'seen', which goes to the workers" in caplog.text


def test_a_function_has_one_digest_in_a_notebook_and_in_a_file(write):
    source = "import numpy as np\nclass C:\n def m(self): return np.e\ndef f(): return C().m()"
    write("lab.py", source)
    assert sent(Notebook(source)["f"]) == sent("lab:f")


def test_a_notebook_s_class_still_sees_the_notebook_afterwards():
    notebook = Notebook("RATE = 1\nclass Rule:\n def __call__(self): return RATE\nf = Rule()")
    sent(notebook["f"])
    notebook.run("RATE = 2")
    assert notebook["f"]() == 2


def test_a_notebook_s_numba_function_is_compiled_with_today_s_constants():
    notebook = Notebook("import numba\nRATE = 1\n@numba.njit\ndef f(): return RATE")
    first = sent(notebook["f"])
    notebook.run("RATE = 2")
    second = sent(notebook["f"])
    assert (first[1], second[1]) == (1, 2) and first[0] != second[0]


def test_numba_s_cache_is_used_and_follows_a_helper_in_another_file(tmp_path, write):
    (study := tmp_path / "study").mkdir()
    helper = "import numba\n@numba.njit(cache=True)\ndef inner(): return {}"
    plugin = write(
        "study/lab_plugin.py",
        """
        import numba
        from lab_beside import inner
        @numba.njit(cache=True)
        def outer(): return inner()
        def f(): return outer(), len(outer.stats.cache_hits), __file__
        """,
    )
    answers = []
    for value in (1, 1, 2):
        write("study/lab_beside.py", helper.format(value))
        answers.append(sent("lab_plugin:f", plugins=[plugin])[1])
    file = str(study / "lab_plugin.py")
    assert answers == [(1, 0, file), (1, 1, file), (2, 0, file)]

    _, code = gather({"methods": {"m": {"solver": "lab_plugin:f"}}}, [read_plugin(plugin)])
    study.rename(tmp_path / "gone")  # as on a worker that shares no disk
    with pickle.loads(pickle.dumps(code)).active():
        assert load_object("lab_plugin:f")()[0] == 2


def test_what_cannot_travel_is_refused_by_name():
    def guarded(problem, lock):
        return lock

    with pytest.raises(ld.InputError, match=r"m\.solver:guarded cannot be sent to workers.*lock"):
        sent(partial(guarded, lock=threading.Lock()))


def test_a_plugin_that_starts_a_sweep_is_refused(write):
    source = "from linsup_dist.sweep.user_code import gather\ngather({'metrics': ['lab:f']}, [])"
    with pytest.raises(ld.InputError, match="cannot start a sweep"):
        sent("lab:f", plugins=[write("lab.py", source)])
    assert sent(lambda: 1)[1] == 1


def test_namesakes_in_a_module_stay_apart(write):
    source = """
        def f(): return "first"
        RULES = [f]
        def f(): return "second"
        RULES.append(f)
        for n in range(2):
            def g(n=n): return n
            RULES.append(g)
    """
    write("lab.py", source)
    answers = [sent(rule)[1] for rule in importlib.import_module("lab").RULES]
    assert answers == ["first", "second", 0, 1]


@pytest.mark.parametrize(
    "cell",
    [
        "from numpy.random import rand\ndef f(): return rand()",
        "from scipy.stats import uniform\nlaw = uniform(0, 1)\ndef f(): return law.rvs()",
    ],
)
def test_the_global_generator_stays_behind(cell):
    notebook = Notebook(cell)
    digest, _ = sent(notebook["f"])
    np.random.seed(1)
    assert sent(notebook["f"]) == (digest, np.random.RandomState(1).rand())
    assert np.random.rand() == np.random.RandomState(1).rand(2)[1]


HOLDERS = {
    "a set that its items lead back to": """
        import enum
        class Mode(enum.Enum):
            FAST, SLOW = 1, 2
            def rate(self): return VALUE * (self in ALLOWED)
        ALLOWED = {Mode.FAST, Mode.SLOW}
        def f(): return Mode.FAST.rate()
    """,
    "a dict's view": "RATES = {'a': VALUE}.values()\ndef f(): return sum(RATES)",
    "errstate": "import numpy as np\n@np.errstate(all='ignore')\ndef f(): return VALUE",
    "a setter that also gets": """
        RATE = 0
        def rate(new=None):
            global RATE
            RATE = new or RATE
            return RATE
        rate(VALUE)
        def f(): return rate()
    """,
    "a value that is assigned again further on": """
        STATE = {"rate": VALUE}
        def f():
            STATE["called"] = True
            return STATE["rate"]
    """,
}


@pytest.mark.parametrize("holder", HOLDERS)
def test_a_notebook_s_value_counts_and_travels_in(holder):
    digests = []
    for value in (1, 1, 2):
        notebook = Notebook(HOLDERS[holder].replace("VALUE", str(value)))
        notebook["_ih"].append("STATE = {'rate': 0}")  # the rest of the running cell
        digest, answer = sent(notebook["f"])
        assert answer == value
        digests.append(digest)
    assert digests[0] == digests[1] != digests[2]


@pytest.mark.parametrize(
    "source",
    [
        "import sys\ndef g(): return VALUE\ndef f(): return getattr(sys.modules[__name__], 'g')()",
        """
        import numpy as np, scipy.sparse, scipy.sparse.linalg
        solve = scipy.sparse.linalg.factorized(scipy.sparse.csc_array([[1 / VALUE]]))
        def f(): return solve(np.ones(1))[0]
        """,
    ],
)
def test_a_module_s_value_counts_behind_a_look_up_or_a_factorization(write, source):
    first, again, edited = (
        sent("lab:f", plugins=[write("lab.py", source.replace("VALUE", value))]) for value in "112"
    )
    assert first == again and first[0] != edited[0]
    assert (first[1], edited[1]) == (1, 2)
