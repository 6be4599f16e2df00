import io
import struct
from math import inf

import h5py
import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat
from support.models import MPS, numbers, parse

from linsup_dist import InputError
from linsup_dist.problems.files import parse_problem

pytestmark = pytest.mark.filterwarnings("error")
PLAIN = numbers(parse(MPS))
A, b, c = np.array([[2, 1], [1, 3]]), [10, 15], [-3, -4]
CSR = {"A_data": [2, 1, 1, 3], "A_indices": [0, 1, 0, 1], "A_indptr": [0, 2, 4], "A_shape": [2, 2]}


def npz(**arrays):
    file = io.BytesIO()
    np.savez_compressed(file, **arrays)
    return file.getvalue()


def mat(**arrays):
    file = io.BytesIO()
    savemat(file, arrays, do_compression=True, oned_as="column")
    return file.getvalue()


@pytest.mark.parametrize("save", [npz, mat])
class TestBothFormats:
    @pytest.mark.parametrize(
        ("arrays", "changes"),
        [
            ({"A": A, "b": b, "c": c}, {}),
            ({"a": A, "B": b, "C": c, "Aeq": [], "beq": []}, {}),
            ({"Aineq": A, "bineq": b, "f": c, "lb": [0, 1], "ub": []}, {"lower": [0, 1]}),
            (
                {"A_ub": A[:1], "b_ub": 10, "A_eq": A[1:], "b_eq": 15, "c": c, "bounds": [0, 7]},
                {"row_lower": [-inf, 15], "upper": [7, 7]},
            ),
            (
                {"A": A, "b": b, "c": c, "row_lower": [1, 2], "maximize": True, "offset": 5},
                {"row_lower": [1, 2], "maximize": True, "offset": 5},
            ),
            ({"A": A, "b": b, "c": c, "upper": 9}, {"upper": [9, 9]}),
        ],
    )
    def test_read(self, save, arrays, changes):
        assert numbers(parse_problem(save(**arrays), "model")) == PLAIN | changes

    @pytest.mark.parametrize(
        ("arrays", "message"),
        [
            ({"A": A, "b": b}, "needs arrays named A, b and c"),
            ({"A": A, "b": [1, 2, 3], "c": c}, r"must be \(3, 2\)"),
            ({"A": A * np.nan, "b": b, "c": c}, "NaN"),
            ({"A": A * 1j, "b": b, "c": c}, "real numbers"),
            ({"A": A, "A_ub": A, "b": b, "c": c}, "mean the same"),
            ({"A": A, "b": b, "c": c, "H": A}, "quadratic"),
            ({"A": A, "b": b, "c": c, "intcon": [1]}, "integer"),
            ({"A": A, "b": b, "c": c, "maximize": 2}, "true or false"),
        ],
    )
    def test_refused(self, save, arrays, message):
        with pytest.raises(InputError, match=message):
            parse_problem(save(**arrays), "model")

    def test_warnings(self, save):
        with pytest.warns(UserWarning, match="ignored 'uper'; did you mean 'upper'"):
            parse_problem(save(A=A, b=b, c=c, uper=[1, 1]), "model")
        with pytest.warns(UserWarning, match="free, as in MATLAB"):
            assert parse_problem(save(A=A, b=b, f=c), "model").lower.tolist() == [-inf, -inf]

    def test_damage_and_size(self, save):
        data = save(A=A, b=b, c=c)
        for length in range(8, len(data), 7):
            with pytest.raises(InputError):
                parse_problem(data[:length], "model")
        with pytest.raises(InputError, match="limit of 100,000"):
            parse_problem(save(A=np.zeros((500, 500))), "model", max_bytes=100_000)


def test_sparse_matrices_stay_sparse():
    for data in (npz(**CSR, b=b, c=c), mat(A=sparse.csc_array(A * 1.0), b=b, c=c)):
        problem = parse_problem(data, "model")
        assert problem.sparse
        assert numbers(problem) == PLAIN
    with pytest.raises(InputError, match="no CSR matrix"):
        parse_problem(npz(**CSR | {"A_indices": [0, 1, 0, 9]}, b=b, c=c), "model")


def test_nothing_is_unpickled():
    with pytest.raises(InputError, match="A is a pickled object"):
        parse_problem(npz(A=sparse.csr_array(A), b=b, c=c), "model")


def test_structs():
    problem = {"Aineq": A, "bineq": b, "f": c, "lb": [0, 0], "solver": "linprog"}
    assert numbers(parse_problem(mat(problem=problem), "model")) == PLAIN
    collection = {"A": A, "b": b, "title": "shop", "aux": {"c": c, "lo": [0, 0], "z0": 1}}
    changes = {"row_lower": b, "offset": 1}
    assert numbers(parse_problem(mat(Problem=collection), "model")) == PLAIN | changes


@pytest.mark.parametrize("stored_sparse", [False, True])
def test_hdf5_mat_file(stored_sparse):
    matrix, file = np.array([[2.0, 0.0], [1.0, 3.0]]), io.BytesIO()
    with h5py.File(file, "w", userblock_size=512) as stored:
        stored["b"], stored["c"] = [b], [c]
        if stored_sparse:
            columns, group = sparse.csc_array(matrix), stored.create_group("A")
            group["data"], group["ir"], group["jc"] = columns.data, columns.indices, columns.indptr
            group.attrs["MATLAB_sparse"] = 2
        else:
            stored["A"] = matrix.T
    header = b"MATLAB 7.3 MAT-file"
    problem = parse_problem(header + file.getvalue()[len(header) :], "model.mat")
    assert numbers(problem) == PLAIN | {"A": matrix.tolist()}


def test_uncompressed_mat_file_cannot_crash_the_process():
    file = io.BytesIO()
    savemat(file, {"A": sparse.csc_array(A * 1.0), "b": b, "c": c})
    data = file.getvalue()
    assert numbers(parse_problem(data, "model")) == PLAIN
    four_doubles, of_no_known_type = struct.pack("<II", 9, 32), struct.pack("<II", 0, 32)
    assert four_doubles in data
    with pytest.raises(InputError, match="damaged"):
        parse_problem(data.replace(four_doubles, of_no_known_type), "model")
