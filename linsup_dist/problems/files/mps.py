"""MPS files, fixed or free: checked here, then read by HiGHS."""

import tempfile
from pathlib import Path
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from linsup_dist.errors import InputError, LinSupError
from linsup_dist.problems.files.mps_check import SMALLEST_KEPT, MpsCheck
from linsup_dist.problems.files.mps_fields import fixed_fields, free_fields
from linsup_dist.problems.files.text import LineError
from linsup_dist.problems.problem import Problem

_KEEP_EVERY_NUMBER = {
    "small_matrix_value": SMALLEST_KEPT,
    "large_matrix_value": np.inf,
    "infinite_cost": np.inf,
}


def read_mps(text: str, relax: bool, notes: list[str]) -> Problem:
    try:
        with tempfile.TemporaryDirectory(prefix="linsup-") as folder:
            copy = Path(folder, "checked.mps")
            checked = _check(text, relax, copy)
            model = _read_with_highs(copy)
    except OSError as error:
        raise LinSupError(
            f"cannot write a temporary file ({error.strerror}); set TMPDIR to a folder with room"
        ) from None
    notes += checked.notes
    columns = model.a_matrix_
    shape = (len(checked.row_names), len(checked.variables.index))
    A = sparse.csc_array((columns.value_, columns.index_, columns.start_), shape, dtype=float)
    if checked.tiny_entries:
        rows, cols, values = zip(*checked.tiny_entries, strict=True)
        A = A + sparse.csc_array((values, (rows, cols)), shape)
    return Problem(
        A.tocsr(),
        model.row_upper_,
        np.array(model.col_cost_),
        row_lower=model.row_lower_,
        lower=model.col_lower_,
        upper=model.col_upper_,
        maximize=checked.maximize,
        offset=model.offset_ + 0.0,  # not -0.0
        name=checked.name,
        row_names=checked.row_names,
        col_names=list(checked.variables.index),
    )


def _check(text: str, relax: bool, copy: Path) -> MpsCheck:
    """Try free format, then fixed. If both fail, the one that read further names the fault."""
    errors = []
    for split in (free_fields, fixed_fields):
        with copy.open("w", encoding="ascii") as file:
            checked = MpsCheck(split, file)
            try:
                checked.read(text)
            except LineError as error:
                errors.append(error)
                continue
            checked.finish(relax)
            return checked
    raise max(errors, key=lambda error: error.line)


def _read_with_highs(path: Path) -> Any:
    highs = highspy.Highs()
    for option, value in {"output_flag": False, **_KEEP_EVERY_NUMBER}.items():
        if highs.setOptionValue(option, value) != highspy.HighsStatus.kOk:
            raise LinSupError(f"this HiGHS refuses the option {option}; upgrade highspy")
    if highs.readModel(str(path)) == highspy.HighsStatus.kError:
        raise InputError("a row has an infinite right-hand side that no point can meet")
    return highs.getLp()
