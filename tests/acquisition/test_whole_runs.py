"""The paper's experiment, through the real drivers and their twins."""

from dataclasses import replace

import numpy as np
import pytest

from spinscope.acquisition.events import RunState
from spinscope.acquisition.unattended import acquire
from spinscope.analysis.run_model import open_run
from spinscope.sensor.prediction import predict_populations
from spinscope_physics.units import NT_PER_HZ
from tests.support.runs import short_run, watched_run

# The twin's three clouds, for runs in which only one is ever seen.
REGIONS = "plus 96 188 28; zero 96 128 28; minus 96 68 28"


def measure(folder, **values):
    return open_run(acquire(short_run(**values), folder)).snapshot()


def starts_ms(snapshot):
    return [1e3 * pulse.start_s for pulse in snapshot.recovery.pulses]


def test_default_runs_meet_the_papers_figures(tmp_path):
    cases = [(0.612,), (4.431,), (1.27, 3.33), (0.905, 2.118)]
    runs = [
        measure(tmp_path / str(seed), run__shots=60, run__seed=seed, signal__pulses_ms=pulses_ms)
        for seed, pulses_ms in enumerate(cases)
    ]
    assert np.mean([run.score.auc for run in runs]) >= 0.99
    assert np.mean([run.score.rmse_hz for run in runs]) * NT_PER_HZ < 17
    for run, pulses_ms in zip(runs, cases, strict=True):
        assert starts_ms(run) == pytest.approx(pulses_ms, abs=0.04)


def test_a_silent_coil_gives_no_pulses(tmp_path):
    run = measure(tmp_path, run__shots=60, signal__pulses_ms="")
    assert run.recovery.pulses == ()
    assert run.score.auc is None


def test_flipping_the_readout_phase_flips_the_waveform(tmp_path):
    plain, flipped = (
        measure(
            tmp_path / str(phase),
            run__shots=30,
            twin__preset="none",
            signal__pulses_ms="2",
            sensor__readout_phase_deg=phase,
        )
        for phase in (90, -90)
    )
    assert plain.recovery.field_hz[40] > 300
    assert flipped.recovery.field_hz == pytest.approx(-plain.recovery.field_hz, abs=30)


def test_without_the_awgs_trigger_every_atom_stays_in_minus_one(tmp_path):
    settings = short_run(imaging__regions=REGIONS, quality__min_turned_share=0)
    with watched_run(tmp_path, settings) as run:
        daq, others = run.bench.instruments.daq, ~np.uint32(settings.daq.bit("awg_trigger"))
        load = daq.load
        daq.load = lambda program: load(replace(program, lines=program.lines & others))
        assert run.settle() is RunState.FINISHED
    assert [shot.reading.fractions["minus"] for shot in open_run(tmp_path).shots()] == pytest.approx(
        [1] * 3, abs=0.02
    )


@pytest.mark.parametrize(("protocol", "method"), [("complete", "dst"), ("ramsey", "ramsey")])
def test_complete_protocols_trace_the_waveform(protocol, method, tmp_path):
    run = measure(
        tmp_path, run__protocol=protocol, twin__preset="none", grid__points=30, signal__pulses_ms="0.5"
    )
    assert (run.recovery.method, len(run.used)) == (method, 29)
    ideal = np.array(
        [predict_populations(shot.attempt.shot, run.truth, larmor_hz=603e3) for shot in run.used]
    )
    assert [shot.reading.polarisation for shot in run.used] == pytest.approx(
        ideal[:, 0] - ideal[:, 2], abs=0.015
    )
    assert np.corrcoef(run.recovery.field_hz, run.truth.field_hz(run.recovery.time_s))[0, 1] > 0.9
    assert starts_ms(run) == pytest.approx([0.5], abs=0.02)


def test_other_settings_than_the_papers(tmp_path):
    run = measure(
        tmp_path,
        run__shots=30,
        signal__pulses_ms="1.9",
        sensor__larmor_hz=900e3,
        timing__start="external",
        timing__mains_hz=60,
        awg__driver="rigol",
        daq__camera_line=7,
        camera__rows=160,
        camera__columns=300,
    )
    assert starts_ms(run) == pytest.approx([1.9], abs=0.03)


def test_a_thousand_points(tmp_path):
    run = measure(
        tmp_path,
        grid__points=1000,
        run__shots=70,
        twin__preset="none",
        signal__pulses_ms="31.4",
        recovery__lambda_hz=0.01,
    )
    assert len(run.recovery.field_hz) == 999
    assert starts_ms(run) == pytest.approx([31.4], abs=0.03)


def test_a_blind_test_is_scored_only_at_its_end(tmp_path):
    with watched_run(tmp_path, short_run(signal__source="random")) as run:
        model = open_run(tmp_path)
        assert (model.snapshot().truth, model.snapshot().score) == (None, None)
        run.settle()
    model.refresh()
    assert model.snapshot().truth.pulses


def test_an_outside_signal_has_no_score_and_the_coil_stays_off(tmp_path):
    with watched_run(tmp_path, short_run(signal__source="external")) as run:
        daq, peaks_v = run.bench.instruments.daq, []
        load = daq.load
        daq.load = lambda program: (peaks_v.append(np.abs(program.coil_v).max()), load(program))
        run.settle()
    assert peaks_v == [0, 0, 0]
    record = open_run(tmp_path).snapshot().record()
    assert (record["shots"], record["auc"], record["rmse_nt"]) == (3, None, None)
