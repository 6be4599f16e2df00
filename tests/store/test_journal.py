import json
import shutil

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from support.sweeps import assert_same_numbers, counts, linsup, recorded, run, small_spec
from support.waiting import wait_until

import linsup_dist as ld
from linsup_dist.store import journal, writer
from linsup_dist.store.folder import LocalFolder
from linsup_dist.store.overview import store_status
from linsup_dist.store.records import Record, Records, to_batch
from linsup_dist.store.writer import Writer
from linsup_dist.sweep.planning import make_plan
from linsup_dist.sweep.spec import load_spec

SPEC = small_spec(replicates=3, N=[10, 30])


@pytest.fixture(scope="module")
def sound(client, tmp_path_factory):
    store = tmp_path_factory.mktemp("sound")
    run(SPEC, store, client)
    return store


@pytest.fixture
def store(sound, tmp_path):
    return shutil.copytree(sound, tmp_path / "copy.zarr")


def flip(path, position):
    data = bytearray(path.read_bytes())
    data[position] ^= 1
    path.write_bytes(data)


@given(st.data())
def test_no_changed_byte_passes_the_checksum(data):
    lines = [journal.encode({"objective": [-1.5, number]}) for number in range(3)]
    text = bytearray(b"\n".join(lines))
    text[data.draw(st.integers(0, len(text) - 1))] ^= data.draw(st.integers(1, 255))
    assert set(journal.sound_lines(bytes(text))) <= set(lines)
    assert journal.sound_lines(bytes(text))


def test_a_damaged_record_is_left_out_and_run_again(sound, store, client):
    (file,) = (store / journal.RECORDS).iterdir()
    flip(file, file.read_bytes().rindex(b'"objective":[') + 15)
    with pytest.warns(UserWarning, match="damaged"):
        damaged = ld.open_results(store)["linsup"]
    truth = ld.open_results(sound)["linsup"]["objective"]
    assert ((damaged["objective"] == truth) | (damaged["status"] == "not run")).all()
    lost = len(recorded(sound) - recorded(store))
    assert 0 < lost < 9
    assert store_status(store).damaged == [f"{journal.RECORDS}/{file.name}"]

    assert counts(run(SPEC, store, client)) == (lost, 9 - lost, 0)
    assert_same_numbers(sound, store)
    assert store_status(store).damaged == []


def test_a_file_cut_at_a_lines_end_is_noticed(store):
    (file,) = (store / journal.RECORDS).iterdir()
    file.write_bytes(file.read_bytes().splitlines(keepends=True)[0])
    assert store_status(store).damaged


def test_a_damaged_plan_costs_no_trial(sound, store):
    flip(next((store / journal.PLANS).iterdir()), 100)
    assert counts(run(SPEC, store)) == (0, 9, 0)
    assert_same_numbers(sound, store)


def test_a_damaged_chunk_is_never_read_and_is_repaired(sound, store):
    flip(store / "linsup/objective/c/0/0/0", 20)
    with pytest.raises(ValueError, match="checksum"):
        xr.open_zarr(store, group="linsup").load()
    assert_same_numbers(sound, store)
    shown = linsup("status", store)
    assert shown.returncode == 1
    assert "linsup/objective in" in shown.stderr

    assert counts(run(SPEC, store)) == (0, 9, 0)
    xr.testing.assert_equal(*(xr.open_zarr(s, group="linsup").load() for s in (sound, store)))


def test_a_lost_chunk_does_not_read_as_zero(store):
    for name in ("objective", "status"):
        (store / f"linsup/{name}/c/0/0/0").unlink()
    plain = xr.open_zarr(store, group="linsup").load()
    assert plain.objective.isnull().all()
    assert (plain.status == "not run").all()


@pytest.mark.parametrize("kind", ["file", "folder", "zarr"])
def test_what_is_not_a_store_is_never_touched(tmp_path, kind):
    target = tmp_path / "precious"
    if kind == "zarr":
        xr.Dataset({"a": ("i", [1])}).to_zarr(target, consolidated=False)
    elif kind == "folder":
        target.mkdir()
        (target / "thesis.tex").write_text("mine")
    else:
        target.write_text("mine")
    before = {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}
    for action in (lambda: run(SPEC, target), lambda: ld.open_results(target)):
        with pytest.raises(ld.InputError, match=r"is a file|is not a linsup store"):
            action()
    assert {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")} == before


def test_a_newer_format_is_refused(store):
    root = json.loads((store / "zarr.json").read_text())
    root["attributes"]["format_version"] = 3
    (store / "zarr.json").write_text(json.dumps(root))
    with pytest.raises(ld.InputError, match=r"store format 3.*upgrade"):
        run(SPEC, store)


def test_a_live_store_stays_in_few_files_and_a_reader_misses_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "SAVE_SECONDS", 0.001)
    monkeypatch.setattr(writer, "MOST_SMALL_FILES", 3)
    monkeypatch.setattr(writer, "FIRST_REFRESH_SECONDS", 0)
    with Writer(tmp_path) as live:
        live.read()
        live.add_plans([make_plan(load_spec(SPEC))[0]])
        for count in range(1, 60):
            live.add_batch(to_batch("instance", [Record(count, "case", "optimal")], {}))
            assert len(recorded(tmp_path)) >= count - 1
            wait_until(lambda count=count: len(recorded(tmp_path)) == count)
            assert len(list((tmp_path / journal.RECORDS).iterdir())) <= 6
        wait_until(lambda: b"consolidated" in (LocalFolder(str(tmp_path)).read("zarr.json") or b""))
        assert (xr.open_zarr(tmp_path, group="linsup").load().status == "not run").all()
    assert len(list((tmp_path / journal.RECORDS).iterdir())) == 1


def test_files_are_joined_when_records_come_faster_than_they_are_written(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "SAVE_SECONDS", 0.001)
    monkeypatch.setattr(writer, "MOST_SMALL_FILES", 3)
    write, files_before_each_write = LocalFolder.write, []

    def add_record():
        record = Record(len(files_before_each_write), "case", "optimal")
        live.add_batch(to_batch("instance", [record], {}))

    def write_as_a_record_arrives(folder, name, data, **options):
        if name.startswith(journal.RECORDS) and len(files_before_each_write) < 20:
            files_before_each_write.append(len(folder.files(journal.RECORDS)))
            add_record()
        write(folder, name, data, **options)

    monkeypatch.setattr(LocalFolder, "write", write_as_a_record_arrives)
    with Writer(tmp_path) as live:
        live.read()
        live.add_plans([make_plan(load_spec(SPEC))[0]])
        add_record()
        wait_until(lambda: len(files_before_each_write) == 20)
    assert max(files_before_each_write) == 4
    assert len(recorded(tmp_path)) == 21


def test_a_reader_follows_files_that_are_joined_under_it(tmp_path):
    lines = [journal.encode({"number": number}) for number in range(3)]
    plain = LocalFolder(str(tmp_path))
    names = [journal.write_lines(plain, journal.RECORDS, [line])[0] for line in lines]

    class JoinedMeanwhile(LocalFolder):
        def read(self, name):
            journal.write_lines(plain, journal.RECORDS, lines)
            for old in names:
                plain.remove(old)
            return super().read(name)

    assert list(journal.scan(JoinedMeanwhile(str(tmp_path)), journal.RECORDS).lines) == lines


def test_a_result_beats_a_failure_whichever_came_later():
    def batch(time, status, objective=np.nan):
        return to_batch("i", [Record(0, "c", status, objective=objective)], {}) | {"time": time}

    batches = [batch(1, "optimal", 5.0), batch(3, "failed"), batch(2, "optimal", 6.0)]
    for order in (batches, batches[::-1]):
        records = Records(order)
        assert records.numbers["objective"][records.result_row(("i", 0, "c"))] == 6.0


def test_time_ratios_across_hardware_are_pointed_out(store):
    assert store_status(store).ratios_across_hardware == 0
    folder = LocalFolder(str(store))
    simplex = load_spec(SPEC).methods["simplex"].cases[0].key
    for entry in list(journal.scan(folder, journal.RECORDS).entries()):
        if simplex in entry["columns"]["case"]:
            entry["environment"] |= {"host": "elsewhere", "cpu": "Abacus"}
            entry["time"] += 1
            journal.write_lines(folder, journal.RECORDS, [journal.encode(entry)])
    assert store_status(store).ratios_across_hardware == 6
    assert (ld.open_results(store)["simplex"]["host"] == "elsewhere").all()
