"""What counts as a change of a user's code."""

import importlib
import os
import subprocess
import sys
from functools import partial
from itertools import count
from textwrap import dedent

import pytest

from linsup_dist.functions import code_digest
from linsup_dist.own_code.digest import Walk

HELPERS = """
OFFSET = 1.5
def near(x): return x + OFFSET
def late(x): return x * 7
def aliased(x): return x * 8
def by_text(x): return x * 9
def sum(x): return "never called"
"""
STUDY = '''
"""A study."""
import enum, functools, importlib, re
from collections import namedtuple
from dataclasses import dataclass, field
from pathlib import Path
import numpy as np
import scipy.sparse
from numpy.linalg import norm
import lab_helpers

HERE = Path(__file__).parent
SCALE = 2.0
WEIGHTS = np.array([1.0, 2.0, 3.0])
MATRIX = scipy.sparse.eye_array(3) * 4
NAMES = {"alpha", "beta", "gamma"}
PATTERN = re.compile("a+")
RULES = {"low": lambda x: x - 10, "high": lambda x: x + 20}
Pair = namedtuple("Pair", "first second", defaults=[31])
UNUSED = 99
CACHE = {}
CALLS = 0

class Mode(enum.Enum):
    FAST = 41

@dataclass
class Base:
    rate: float = 0.25
    extra: list = field(default_factory=list)
    @property
    def twice(self): return 2 * self.rate

class Stepper(Base):
    """Steps."""
    def step(self, x): return x * self.rate * 11
    @staticmethod
    def floor(): return 12

STEPPER = Stepper(rate=0.75)

def shifted(by):
    def decorate(function):
        @functools.wraps(function)
        def wrapper(*args, **keywords): return function(*args, **keywords) + by
        return wrapper
    return decorate

def power(exponent):
    return lambda x: x ** exponent
cube = power(3)

@functools.lru_cache
def memoised(n): return n * 13

@functools.singledispatch
def dispatched(x): return 0
@dispatched.register
def _(x: int): return 14

def cached(n, seen=[]):
    global CALLS
    CALLS += 1
    seen.append(n)
    if n not in CACHE:
        CACHE[n] = n * 15
    return CACHE[n]

def helper(x, gain=16): return [x * gain * SCALE for _ in range(1)][0]
bound = functools.partial(helper, gain=17)
elementwise = np.frompyfunc(lambda x: x + 18, 1, 1)

def unrelated(): return 19

@shifted(5)
def f(problem, level=1.0, window=(21, 22), *, label="a"):
    """The solver."""
    from lab_helpers import late
    import lab_helpers as other
    assert HERE and PATTERN and NAMES and MATRIX.nnz, f"{level}{label!r:>3}"
    return (
        helper(level) + WEIGHTS.sum() + norm(WEIGHTS) + RULES["low"](1) + Pair(1).second
        + Mode.FAST.value + STEPPER.step(1) + cube(2) + memoised(1) + dispatched(1) + cached(1)
        + bound(1) + elementwise(1) + lab_helpers.near(1) + late(1) + other.aliased(1)
    )
'''
_FOLDERS = count()


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Import these sources from a new folder; returns the module lab_study."""

    def forget():
        for name in [name for name in sys.modules if name.startswith("lab_")]:
            del sys.modules[name]

    def load(study=STUDY, helpers=HELPERS):
        folder = tmp_path / str(next(_FOLDERS))
        folder.mkdir()
        (folder / "lab_study.py").write_text(dedent(study))
        (folder / "lab_helpers.py").write_text(dedent(helpers))
        monkeypatch.syspath_prepend(folder)
        forget()
        return importlib.import_module("lab_study")

    yield load
    forget()


def digest_after(load, old="", new=""):
    assert not old or (STUDY + HELPERS).count(old) == 1
    load(STUDY.replace(old, new), HELPERS.replace(old, new))
    return code_digest("lab_study:f")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("helper(level) +", "helper(level) -"),
        ("SCALE = 2.0", "SCALE = 2.5"),
        ("2.0, 3.0]", "2.0, 3.1]"),
        ("(3) * 4", "(3) * 5"),
        ('"gamma"', '"delta"'),
        ('"a+"', '"b+"'),
        ("x - 10", "x - 11"),
        ("x + 20", "x + 21"),
        ("[31]", "[32]"),
        ("first second", "second first"),
        ("FAST = 41", "FAST = 42"),
        ("float = 0.25", "float = 0.5"),
        ("factory=list", "factory=dict"),
        ("2 * self.rate", "3 * self.rate"),
        ("rate * 11", "rate * 12"),
        ("return 12", "return 13"),
        ("rate=0.75", "rate=0.8"),
        (") + by", ") - by"),
        ("shifted(5)", "shifted(6)"),
        ("power(3)", "power(4)"),
        ("n * 13", "n * 14"),
        ("return 14", "return 15"),
        ("n * 15", "n * 16"),
        ("CALLS = 0", "CALLS = 1"),
        ("CACHE = {}", "CACHE = {1: 0}"),
        ("CACHE = {}", "CACHE = {}\nCACHE[1] = 0"),
        ("gain=16", "gain=0"),
        ("gain=17", "gain=0"),
        ("x + 18", "x + 0"),
        ("(21, 22)", "(21, 23)"),
        ("from numpy.linalg", "from scipy.linalg"),
        ("OFFSET = 1.5", "OFFSET = 2.5"),
        ("x * 7", "x * 0"),
        ("x * 8", "x * 0"),
    ],
)
def test_an_edit_of_anything_used_changes_the_digest(load, old, new):
    assert digest_after(load, old, new) != digest_after(load)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"""A study."""', "# No docstring.\n\n\n"),
        ('"""The solver."""', "# A comment.\n"),
        ('"""Steps."""', '"""Takes steps."""'),
        ("def helper(x, gain=16): return", 'def helper(x: int, gain=16):\n  "Helps."\n  return'),
        ("SCALE = 2.0\n", "SCALE = 4 / 2\n"),
        ("UNUSED = 99", "UNUSED = 98"),
        ("return 19", "return 20"),
        ('"never called"', "0"),
        ("x * 9", "x * 0"),
        ("level=1.0", "level=2.0"),
        ('label="a"', 'label="b"'),
    ],
)
def test_other_edits_do_not(load, old, new):
    assert digest_after(load, old, new) == digest_after(load)


def test_calls_leave_the_digest_and_the_digest_leaves_the_state(load):
    study = load()
    before = code_digest(study.f)
    study.f(None)
    assert code_digest(study.f) == before
    assert (study.CACHE, study.CALLS, study.cached.__defaults__) == ({1: 15}, 1, ([1],))


def test_a_closure_s_cache_is_state():
    def make(rate):
        seen = {}

        def step(k):
            return seen.setdefault(k, rate**k)

        return step

    used = make(0.5)
    used(3)
    assert code_digest(used) == code_digest(make(0.5)) != code_digest(make(0.6))


def test_a_variable_that_something_else_sets_counts_as_it_is(load):
    study = load("""
        RATE = 1
        def configure(rate):
            global RATE
            RATE = rate
        def f(k):
            global RATE
            RATE = min(RATE, 9)
            return RATE
    """)
    before = code_digest(study.f)
    study.configure(2)
    assert code_digest(study.f) != before


def test_defaults_count_where_they_are_no_settings(load):
    def digests(source):
        for default in (1, 2):
            study = load(source.format(default))
            yield code_digest("lab_study:f"), code_digest(study.f)

    first, second = digests("def f(k, rate={}): return rate")
    assert first[0] == second[0] and first[1] != second[1]
    for source in ("def f(k, rate={}): return f(0) if k else rate", "def f(k, rate={}, /): pass"):
        first, second = digests(source)
        assert first[0] != second[0]


def test_partials_and_lambdas_on_one_line():
    one, two, again = (lambda k: k + 1), (lambda k: k + 2), (lambda k: k + 1)
    assert code_digest(one) == code_digest(again) != code_digest(two)
    assert code_digest(partial(one, 1)) == code_digest(partial(again, 1))
    assert code_digest(partial(one, k=1)) != code_digest(partial(one, k=2))


@pytest.mark.parametrize(
    "body",
    [
        "import importlib\ndef f(k): return importlib.import_module('lab_helpers').by_text(k)",
        "import lab_helpers\ndef f(k, rule='by_text'): return getattr(lab_helpers, rule)(k)",
        "from lab_helpers import *\ndef f(k, rule='by_text'): return globals()[rule](k)",
    ],
)
def test_a_helper_that_is_chosen_by_text(load, body):
    before = code_digest(load(body).f)
    assert code_digest(load(body, HELPERS.replace("x * 9", "x * 0")).f) != before


def test_numba_helpers_count_by_their_source_and_not_by_being_compiled(load):
    source = """
        import numba
        from numba.experimental import jitclass
        SCALE = 2
        @numba.njit(fastmath=False)
        def inner(x): return x * SCALE
        @numba.vectorize
        def each(x): return x + 3
        @jitclass([("rate", numba.float64)])
        class Rule:
            def __init__(self): self.rate = 4
        def f(k): return inner(k) if k else each(Rule().rate)
    """
    study = load(source)
    before = code_digest(study.f)
    study.f(1)
    assert code_digest(study.f) == before == code_digest(load(source).f)
    for old, new in ("= 2", "= 5"), ("False", "True"), ("+ 3", "+ 5"), ("= 4", "= 5"):
        assert code_digest(load(source.replace(old, new)).f) != before


def test_a_declared_numba_signature_counts(load):
    source = "import numba\nTYPES = '{}'\n@numba.njit(TYPES)\ndef f(x): return x"
    assert len({code_digest(load(source.format(types)).f) for types in ("f4(f4)", "f8(f8)")}) == 2


def test_live_code_counts_when_its_file_has_been_edited_since(load):
    study = load("def f(k): return 1")
    with open(study.__file__, "w") as file:
        file.write("def f(k): return 20")
    assert code_digest(study.f) != code_digest(load("def f(k): return 20").f)


def test_without_source_the_bytecode_counts():
    def digest(source):
        namespace = {"__name__": "__main__"}
        exec(source, namespace)
        return code_digest(namespace["f"])

    plain = "def g(): return 1\ndef f(k):\n  return g() if k in {'a', 'b'} else 2"
    assert digest(plain) == digest("\n" + plain.replace("(k):", "(k):\n  'Doc.'\n  # note\n"))
    assert digest(plain) not in (digest(plain.replace(n, "3")) for n in "12")


def test_the_digest_is_the_same_in_every_process_and_python_version(load):
    """A change to this value makes every store rerun its users' methods."""
    study = load()
    script = "from linsup_dist.functions import code_digest; print(code_digest('lab_study:f'))"
    paths = [os.path.dirname(study.__file__), os.environ.get("PYTHONPATH", "")]
    variables = os.environ | {"PYTHONHASHSEED": "7", "PYTHONPATH": os.pathsep.join(paths)}
    printed = subprocess.check_output([sys.executable, "-c", script], env=variables, text=True)
    assert printed.strip() == code_digest("lab_study:f") == "16cb5a33b585c30e"


@pytest.mark.parametrize("from_folder", [False, True])
def test_an_installed_package_counts_by_its_code_or_its_build(tmp_path, monkeypatch, from_folder):
    def f(k):
        import lab_installed

        return lab_installed.g(k)

    def digest(value, unrelated, build):
        site = tmp_path / str(next(_FOLDERS)) / "site-packages"
        (info := site / "lab_installed-1.0.dist-info").mkdir(parents=True)
        (site / "lab_installed.py").write_text(f"def g(k): return {value}\nOTHER = {unrelated}")
        (info / "RECORD").write_text(f"lab_installed.py,sha256={build},1\n")
        if from_folder:
            (info / "direct_url.json").write_text("{}")
        monkeypatch.syspath_prepend(site)
        try:
            return code_digest(f)
        finally:
            sys.modules.pop("lab_installed", None)

    assert digest(1, 0, "a") == digest(1, 0, "a") != digest(2, 0, "b")
    assert (digest(1, 0, "a") == digest(1, 5, "c")) == from_folder


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("import numpy as np\ndef f(): np.random.seed(1)", True),
        ("from numpy.random import rand\ndef f(): rand()", True),
        ("def f():\n import random\n random.seed(1)", True),
        ("def f():\n from numpy import random\n random.normal()", True),
        ("import numpy as np\ndef f(): np.random.default_rng(1).random()", False),
    ],
)
def test_use_of_a_global_generator_is_noticed(load, source, expected):
    study = load(source)
    before = code_digest(study.f)
    study.f()
    assert Walk(study.f).uses_global_generator == expected
    assert code_digest(study.f) == before
