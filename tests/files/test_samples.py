"""The sample files, and every way of saving them."""

import bz2
import csv
import gzip
import lzma
import warnings

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.models import LP, MPS, SAMPLES, numbers, parse

import linsup_dist as ld
from linsup_dist.problems.files import parse_problem

EXPECTED = list(csv.DictReader((SAMPLES / "expected.csv").read_text().splitlines()))


@pytest.mark.filterwarnings("ignore:.*negative upper bound")
@pytest.mark.parametrize("row", EXPECTED, ids=lambda row: row["file"])
def test_sample(row):
    if row["optimum"]:
        result = ld.solve(ld.read_problem(SAMPLES / row["file"]), ld.Highs())
        assert result.objective == pytest.approx(float(row["optimum"]))
    else:
        with pytest.raises(ld.InputError, match=f"{row['file']}: .*{row['refusal_names']}"):
            ld.read_problem(SAMPLES / row["file"])


def test_negative_upper_bound_warns_by_name():
    with pytest.warns(UserWarning, match="'chairs'.*-inf"):
        ld.read_problem(SAMPLES / "negative_upper_bound.mps")


def test_relaxation_keeps_a_binary_between_0_and_1():
    problem = ld.read_problem(SAMPLES / "integer_column.mps", relax=True)
    assert ld.solve(problem, ld.Highs()).objective == pytest.approx(-3 - 4 * 14 / 3)


@pytest.mark.parametrize("text", [MPS, LP], ids=["mps", "lp"])
class TestWaysOfSaving:
    @pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
    @pytest.mark.parametrize(
        "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "utf-32-le", "cp1252"]
    )
    def test_encodings(self, text, encoding, line_end):
        data = text.replace("chairs", "stühle").replace("\n", line_end).encode(encoding)
        with warnings.catch_warnings(record=True, action="always") as caught:
            problem = parse_problem(data, "model")
        assert len(caught) == (encoding == "cp1252")  # the only one that is a guess
        assert numbers(problem) == numbers(parse(text))
        assert problem.col_names == ["stühle", "tables"]

    @pytest.mark.parametrize(
        "change",
        [
            str.upper,
            str.lower,
            str.rstrip,
            lambda text: text + "\x1a",
            lambda text: text.replace(" ", "\t"),
            lambda text: text.replace(" ", "\xa0").replace("-", "−"),
            lambda text: text.replace("\n", "  \n\n   "),
            lambda text: "\n".join(line.strip() for line in text.splitlines()),
        ],
    )
    def test_layout_and_case(self, text, change):
        assert numbers(parse(change(text))) == numbers(parse(text))

    @pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress, bytes])
    def test_contents_count_and_not_the_name(self, text, compress, tmp_path):
        (tmp_path / "Modèle 1.LP.GZ").write_bytes(compress(text.encode()))
        assert numbers(ld.read_problem(tmp_path / "Modèle 1.LP.GZ")) == numbers(parse(text))

    def test_every_cut_is_refused(self, text):
        for data in (text.rstrip().encode(), gzip.compress(text.encode())):
            for length in range(len(data)):
                with pytest.raises(ld.InputError):
                    parse_problem(data[:length], "model")

    @given(data=st.data())
    def test_damage_gives_a_problem_or_one_line(self, text, data):
        start = data.draw(st.integers(0, len(text)))
        junk = data.draw(st.text(" \n\\*$:<=+-.,1eENL'[", max_size=4))
        with warnings.catch_warnings(action="ignore"):
            try:
                problem = parse(text[:start] + junk + text[start + data.draw(st.integers(0, 9)) :])
            except ld.InputError as error:
                assert str(error).startswith("model: ") and "\n" not in str(error)
            else:
                assert len(problem.col_names) == problem.shape[1]


def test_size_limit(tmp_path):
    with (tmp_path / "huge.mps").open("wb") as file:
        file.truncate(2**30 + 1)
    with pytest.raises(ld.InputError, match="limit of 1,073,741,824 bytes"):
        ld.read_problem(tmp_path / "huge.mps")
    with pytest.raises(ld.InputError, match="limit of 10,000 bytes"):
        parse_problem(gzip.compress(b" " * 10**6), "bomb.mps.gz", max_bytes=10_000)


def test_what_is_no_model(tmp_path):
    (tmp_path / "shop.mps").write_bytes(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR")
    (tmp_path / "notes.txt").write_text("hello")
    for name, message in [
        ("shop.mps", "binary data"),
        ("shopp.mps", "did you mean 'shop.mps'"),
        ("notes.txt", "not an MPS, LP"),
        (".", "is a folder"),
    ]:
        with pytest.raises(ld.InputError, match=message):
            ld.read_problem(tmp_path / name)
