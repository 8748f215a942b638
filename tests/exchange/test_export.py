import csv
import json
import re

import matplotlib
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from spinscope.analysis.run_model import open_run
from spinscope.exchange.export import export_run
from spinscope.exchange.report import draw_report, render_report
from spinscope.exchange.result_columns import as_csv
from spinscope.files.coefficients import read_coefficients
from spinscope.files.shot_images import read_shots
from spinscope.files.waveforms import read_waveform
from spinscope.imaging.regions import SPIN_NAMES
from spinscope.sequence.plan import Plan
from spinscope.sequence.protocols import PROTOCOLS
from spinscope.signals import Signal
from spinscope.storage.attempts import Attempt, AttemptData
from spinscope.storage.manifest import Manifest
from spinscope.storage.writer import RunWriter
from spinscope_physics.units import NT_PER_HZ
from tests.support.commands import invoke
from tests.support.foreign import FREQUENCIES_HZ, PULSE, foreign_frames, labscript_folder, polarisation
from tests.support.image_files import folder_state
from tests.support.settings import settings_with

HOSTILE = "=HYPERLINK(1) $\\bad{$ \u65e5\u672c"


def saved_run(folder, shots=14, finished=True, **values):
    """A rejected attempt, and then the shots."""
    settings = settings_with(**values)
    protocol = PROTOCOLS[settings.run.protocol]
    positions = [hz / 2e6 if protocol.kind == "ramsey" else hz for hz in FREQUENCIES_HZ]
    plan = Plan(
        seed=4321, signal=Signal(pulses=(PULSE,)), shots=[protocol.shot(each, settings) for each in positions]
    )
    writer = RunWriter.create(
        folder, Manifest(simulated=True, finished=finished, settings=settings, plan=plan)
    )
    writer.save(AttemptData(Attempt(shot=plan.shots[0], shot_index=0, reasons=(HOSTILE,))))
    for index, frames in enumerate(foreign_frames()[:shots]):
        attempt = Attempt(shot=plan.shots[index], shot_index=index, full_scale_counts=4095)
        writer.save(AttemptData(attempt, tuple(frames)))
    writer.close()
    return folder


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export")
    model = open_run(saved_run(folder / "$run_", run__note=HOSTILE * 100))
    export_run(model.snapshot(), model.source, folder / "out")
    return model, folder / "out"


def test_coefficients_and_waveform_read_back_exactly(exported, capsys):
    model, out = exported
    recovery, table = model.snapshot().recovery, read_coefficients(out / "coefficients.csv")
    assert (table.frequency_hz.tolist(), table.notes) == (sorted(FREQUENCIES_HZ), ())
    true_nt = [polarisation(hz) / (2 * np.pi * 5e-3) * NT_PER_HZ for hz in table.frequency_hz]
    np.testing.assert_allclose(table.coefficient_nt, true_nt, atol=0.2)
    trace = read_waveform(out / "waveform.csv")
    np.testing.assert_array_equal(trace.times_s, recovery.time_s)
    np.testing.assert_allclose(trace.values_hz, recovery.field_hz, rtol=1e-14)
    again = invoke(capsys, "recover", out / "coefficients.csv", "--json").record
    np.testing.assert_allclose(again["field_nt"], recovery.field_hz * NT_PER_HZ, atol=1e-3)


def test_every_attempt_is_listed_and_the_arrays_match_the_tables(exported):
    model, out = exported
    rejected, first, *_ = rows_of(out / "shots.csv")
    assert (rejected["used"], rejected["n_plus"], rejected["left_out"]) == ("0", "", f"rejected: {HOSTILE}")
    assert {name: float(first[f"n_{name}"]) for name in SPIN_NAMES} == model.shots()[1].reading.atoms
    with np.load(out / "run.npz", allow_pickle=False) as arrays:
        assert arrays["simulated"]
        for table in ("shots", "coefficients", "waveform", "pulses", "roc"):
            rows = rows_of(out / f"{table}.csv")
            for name in rows[0]:
                if (values := arrays[f"{table}_{name}"]).dtype.kind != "U":
                    np.testing.assert_array_equal(values, [float(row[name] or "nan") for row in rows])
        assert np.trapezoid(arrays["roc_recall"], arrays["roc_fallout"]) == pytest.approx(
            model.snapshot().score.auc
        )


def test_the_report_is_one_page_with_plain_text_that_stays_on_it(exported):
    model, out = exported
    assert len(re.findall(rb"/Type /Page\b", (out / "report.pdf").read_bytes())) == 1
    with matplotlib.rc_context({"font.size": 7.5}):
        figure = draw_report(model.snapshot(), model.source)
        FigureCanvasAgg(figure).draw()
    texts = [text.get_text() for text in figure.texts]
    assert {"$run_", "SIMULATED", "compressive, seed 4321"} <= set(texts)
    assert any(text.startswith("=HYPERLINK(1) $\\bad{$") for text in texts)
    boxes = [text.get_window_extent() for text in figure.texts]
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
    assert json.loads((out / "provenance.json").read_text())["settings"]["run"]["note"] == HOSTILE * 100


def test_the_users_matplotlib_settings_play_no_part(exported):
    model, _ = exported
    with matplotlib.rc_context({"text.usetex": True, "savefig.bbox": "tight"}):
        assert b"/MediaBox [ 0 0 595.44 841.68 ]" in render_report(model.snapshot(), model.source)


def test_no_text_can_be_taken_for_a_formula():
    text = as_csv(
        {"name": np.array(["=1+1", "\t@a", "-b\n=c", "x;=d"]), "value": np.array([-1.5, np.nan, 2, 3])}
    )
    assert text == "name,value\n'=1+1,-1.5\n'@a,\n'-b =c,2.0\n\"x,=d\",3.0\n"


def test_our_shot_files_read_as_labscripts_do(exported):
    complaints = []
    shots = list(read_shots([exported[0].source.path], complain=complaints.append))
    np.testing.assert_array_equal([[shot.atoms, shot.probe, shot.dark] for shot in shots], foreign_frames())
    assert (shots[0].full_scale_counts, shots[0].parameters["frequency_hz"], len(complaints)) == (
        4095,
        4600,
        1,
    )


@pytest.mark.parametrize(
    ("values", "measured"),
    [
        ({"run__protocol": "ramsey"}, "field_nt"),
        ({"run__protocol": "power"}, "magnitude_nt"),
        ({"shots": 0}, "coefficient_nt"),
    ],
)
def test_other_protocols_and_a_run_with_no_shots(tmp_path, capsys, values, measured):
    folder = saved_run(tmp_path / "run", **{"shots": 4, **values})
    assert len(invoke(capsys, "export", folder, "--json").record["files"]) == 8
    lines = (tmp_path / "run-export" / "coefficients.csv").read_text().splitlines()
    assert (lines[0].split(",")[1], len(lines) - 1) == (measured, values.get("shots", 4))


def test_an_unfinished_blind_test_gives_nothing_away(tmp_path, capsys):
    folder = saved_run(tmp_path / "run", shots=3, finished=False, signal__source="random", run__seed=4321)
    assert invoke(capsys, "export", folder).code == 0
    provenance = json.loads((tmp_path / "run-export" / "provenance.json").read_text())
    assert (provenance["seed"], "seed" in provenance["settings"]["run"]) == (None, False)
    assert {row["commanded_nt"] for row in rows_of(tmp_path / "run-export" / "waveform.csv")} == {""}


def test_another_programs_shots_export_beside_their_folder_again_and_again(tmp_path, capsys):
    folder = labscript_folder(tmp_path / "theirs")
    before = folder_state(folder)
    for signal in (("--set", "signal.pulses_ms=2"), ()):
        assert invoke(capsys, "export", folder, *signal).code == 0
        assert bool(rows_of(tmp_path / "theirs-export" / "roc.csv")) == bool(signal)
    assert rows_of(tmp_path / "theirs-export" / "shots.csv")[9]["file"] == "sweep_10.h5"
    assert json.loads((tmp_path / "theirs-export" / "provenance.json").read_text())["origin"] == "imported"
    assert folder_state(folder) == before


def test_nobody_elses_file_is_overwritten(exported, tmp_path, capsys):
    (tmp_path / "waveform.csv").write_text("mine")
    for out in (tmp_path, tmp_path / "waveform.csv", tmp_path / "waveform.csv" / "below"):
        outcome = invoke(capsys, "export", exported[0].source.path, "--out", out)
        assert (outcome.code, "waveform.csv" in outcome.err) == (2, True)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("waveform.csv", "mine")]
