import json
import sys

import numpy as np
import pytest
import tifffile

from spinscope.cli.main import main
from tests.support.clouds import Scene


@pytest.fixture
def spinscope(monkeypatch, capsys):
    def run(*words):
        monkeypatch.setattr(sys, "argv", ["spinscope", *map(str, words)])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def records(spinscope):
    def run(*words):
        code, out, err = spinscope("populations", *words, "--json")
        assert code == 0, err
        return [json.loads(line) for line in out.splitlines()]

    return run


def save(path, truth=(0.5, 0.3, 0.2), order=("atoms", "probe", "dark"), **scene):
    frames = Scene(fringes=0.01, **scene).shot(np.random.default_rng(list(path.name.encode())), truth)
    tifffile.imwrite(path, np.array([getattr(frames, role) for role in order]), photometric="minisblack")
    return path


def test_three_clouds_are_the_spin_states(tmp_path, records):
    files = [save(tmp_path / f"shot{n}.tif") for n in range(30)]
    lines = records(*files, "--saturation-counts", 6000)
    assert [line["file"] for line in lines] == list(map(str, files))
    for line in lines:
        assert line["fractions"] == pytest.approx({"plus": 0.5, "zero": 0.3, "minus": 0.2}, abs=0.012)
        assert sum(line["atoms"].values()) == pytest.approx(5e5, rel=0.03)
        assert line["flags"] == []


def test_rows_of_one_name_add_up(tmp_path, records):
    table = tmp_path / "regions.csv"
    table.write_text("name,row,column,radius\nouter,96,194,30\nmiddle,96,128,30\nouter,96,62,30\n")
    (line,) = records(save(tmp_path / "a.tif"), "--regions", table, "--saturation-counts", 6000)
    assert line["fractions"] == pytest.approx({"outer": 0.7, "middle": 0.3}, abs=0.01)


def test_single_clouds_are_located_in_frames_of_any_size(tmp_path, records, spinscope):
    files = [
        save(tmp_path / "a.tif", (0, 1, 0), centre=(70, 100)),
        save(tmp_path / "b.tif", (0, 0, 0)),
        save(tmp_path / "c.tif", (0, 1, 0), centre=(200, 50), shape=(300, 120)),
    ]
    first, empty, last = records(*files)
    for line, place in ((first, (70, 100)), (last, (200, 50))):
        (region,) = line["regions"]
        assert (region["row"], region["column"]) == pytest.approx(place, abs=0.5)
        assert (line["fractions"], line["flags"]) == ({"cloud": 1}, [])
    assert (empty["atoms"], empty["flags"]) == ({}, ["no_atoms"])
    _, out, err = spinscope("populations", *files)
    assert "cloud at row" in out
    assert "no_atoms: No atoms" in err


def test_the_twins_saturation_is_not_assumed_of_other_files(tmp_path, records, spinscope):
    file = save(tmp_path / "a.tif", (0, 1, 0), saturation_counts=None)
    settings = tmp_path / "lab.ini"
    settings.write_text("[imaging]\nsaturation_counts = 6000\n")
    assert records(file, "--settings", settings)[0]["atoms"]["cloud"] == pytest.approx(5e5, rel=0.02)
    assert "no saturation correction" in spinscope("populations", file)[2]
    settings.write_text("[imaging]\nsaturation_counts = 6001\n")
    for words in (["--settings", settings], ["--set", "imaging.saturation_counts=6000"]):
        assert records(file, *words)[0]["atoms"]["cloud"] > 6e5


def test_a_runs_shots_are_read_with_its_settings(tmp_path, records, spinscope):
    assert spinscope("run", "--out", tmp_path / "run", "--shots", 3, "--seed", 1)[0] == 0
    shots = tmp_path / "run" / "shots"
    lines = records(shots)
    assert len(lines) == 3
    stated = records(shots, "--saturation-counts", 6000, "--set", "imaging.electrons_per_count=2.5")
    assert lines == stated
    assert list(lines[0]["atoms"]) == ["plus", "zero", "minus"]


def test_roles_give_the_order(tmp_path, records):
    file = save(tmp_path / "a.tif", order=("dark", "probe", "atoms"))
    assert records(file, "--roles", "dark,probe,atoms")[0]["fractions"]["plus"] == pytest.approx(
        0.5, abs=0.03
    )


def test_mistakes_are_named(tmp_path, spinscope):
    file, table = save(tmp_path / "a.tif"), tmp_path / "regions.csv"
    table.write_text("name,row,column,radius\na,500,20,10\n")
    for words, cause in [
        ([file, "--regions", table], "regions.csv: region a at row 500"),
        ([file, "--saturation-counts", "-5"], "saturation_counts"),
        ([tmp_path / "absent.tif"], "absent.tif"),
    ]:
        code, out, err = spinscope("populations", *words, "--json")
        assert (code, out) == (2, "")
        assert cause in err


def test_a_damaged_file_is_named_and_the_others_are_counted(tmp_path, spinscope):
    files = [save(tmp_path / f"shot{n}.tif") for n in range(3)]
    files[1].write_bytes(files[1].read_bytes()[:2000])
    code, out, err = spinscope("populations", *files, "--json")
    assert [json.loads(line)["file"] for line in out.splitlines()] == [str(files[0]), str(files[2])]
    assert (code, "shot1.tif" in err) == (2, True)
