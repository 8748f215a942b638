"""An array through the instruments' twins and the images."""

from dataclasses import replace

import numpy as np
import pytest

from spinscope.acquisition.bench import Bench
from spinscope.acquisition.starting import new_run, resume_run
from spinscope.acquisition.unattended import run_to_end
from spinscope.analysis.run_model import open_run
from spinscope.calibration.probes import Kit
from spinscope.calibration.steps import sites
from spinscope.imaging import flags
from spinscope.imaging.sites import SiteImager
from spinscope.sequence.plan import Plan
from spinscope.signals import Signal
from spinscope_drivers.apparatus.row import RowDesign, build_row
from tests.support.commands import invoke
from tests.support.runs import short_run


def array_run(**values):
    return short_run(**{"run__protocol": "array", "run__shots": 1, **values})


@pytest.fixture(scope="module")
def bench():
    with Bench(array_run()) as bench:
        yield bench


def take(bench, folder, settings, plan=None):
    run_to_end(new_run(bench, settings, folder, plan))
    return open_run(folder)


def starts_ms(record):
    return [1e3 * pulse["start_s"] for pulse in record["pulses"]]


def test_one_shot_gives_the_pulses_live_in_replay_and_from_its_export(capsys, tmp_path):
    options = ["--protocol", "array", "--set", "array.sensors=12", "--shots", 1, "--seed", 1]
    live = invoke(capsys, "run", *options, "--out", tmp_path / "run", "--json").record
    assert (live["shots"], len(live["sites"]), live["method"], live["warnings"]) == (1, 12, "pulses", [])
    assert starts_ms(live) == pytest.approx([1.27, 3.33], abs=0.015)
    assert invoke(capsys, "replay", tmp_path / "run", "--json").record == live
    assert invoke(capsys, "export", tmp_path / "run", "--out", tmp_path / "out").code == 0
    again = invoke(capsys, "recover", tmp_path / "out" / "coefficients.csv", "--json").record
    assert (again["shots"], again["method"]) == (1, "pulses")
    assert starts_ms(again) == pytest.approx(starts_ms(live), abs=1e-4)
    assert "no site_gain" in invoke(capsys, "recover", tmp_path / "out" / "shots.csv").err


@pytest.mark.parametrize(
    ("values", "left_out"),
    [
        ({"twin__site_loads": (0,)}, [1]),
        ({"twin__site_loads": (0.1, 1, 1, 0, 1, 0.5, *[1] * 8, 0, 0)}, [1, 4, 15, 16]),
        ({"array__sensors": 4}, []),
        (
            {
                "array__sensors": 8,
                "twin__site_loads": (*[1] * 7, 0),
                "twin__preset": "uncalibrated",
                "twin__seed": 2,
            },
            [8],
        ),
    ],
)
def test_each_site_keeps_its_own_counts_and_a_weak_one_is_left_out(bench, tmp_path, values, left_out):
    settings = array_run(**values)
    if settings.twin.preset == "uncalibrated":
        bench.instruments.lab.configure(settings.twin, settings.faults)
        direction_deg = bench.instruments.lab.hidden.plus_direction_deg
        settings = array_run(**values, imaging__plus_direction_deg=direction_deg)
    snapshot = take(bench, tmp_path, settings).snapshot()
    truth = bench.instruments.lab.last_shot.counts
    used = [cloud.site + 1 for cloud in snapshot.clouds]
    assert len(snapshot.shots) == 1 and sorted(used + left_out) == list(range(1, len(truth) + 1))
    errors = [(c.reading.counts - truth[c.site]) / list(c.reading.sigmas.values()) for c in snapshot.clouds]
    assert 0.5 < np.sqrt(np.mean(np.square(errors))) < 1.8
    said = [each.split(" is left out")[0] for each in snapshot.warnings if "weak_site" in each]
    assert said == [f"Site {site}" for site in left_out]


def test_an_image_that_cannot_name_its_sites_says_so(bench, tmp_path):
    even = {"array__sensors": 8, "array__places": tuple(range(8))}
    whole = take(bench, tmp_path / "whole", array_run(**even)).read_attempt(1).frames
    atoms = whole.atoms.copy()
    atoms[:119] = whole.probe[:119]
    short, imager = replace(whole, atoms=atoms), SiteImager(array_run(**even))
    assert imager.read(short)[0].flags == (flags.SITES_UNKNOWN,)
    assert imager.read(whole)[0].usable
    assert [site.usable for site in imager.read(short)[0].sites] == [False, *[True] * 7]
    assert SiteImager(array_run(array__sensors=6)).read(whole)[0].flags == (flags.SITES_UNKNOWN,)
    swapped = replace(whole, atoms=whole.probe, probe=whole.atoms)
    assert SiteImager(array_run(**even)).read(swapped)[0].flags == (flags.SWAPPED_FRAMES,)


@pytest.mark.parametrize("fault", ["awg_missed_trigger", "no_atoms", "probe_off", "clipped_frames"])
def test_a_bad_shot_is_taken_again_even_after_a_good_one(bench, tmp_path, fault):
    settings = array_run(array__sensors=8, run__shots=2, quality__retake_budget=2)
    sequencer = new_run(bench, settings, tmp_path)
    bench.instruments.lab.inject(fault)
    sequencer.listen(lambda event: getattr(event, "number", 0) == 2 and bench.instruments.lab.inject(fault))
    run_to_end(sequencer)
    assert [shot.attempt.accepted for shot in open_run(tmp_path).shots()] == [False, True, False, True]


def test_more_shots_join_a_run_and_the_next_run_has_one_cloud_again(bench, tmp_path):
    settings = array_run(array__sensors=8)
    take(bench, tmp_path / "row", settings)
    run_to_end(resume_run(bench, settings, tmp_path / "row", more_shots=1))
    assert open_run(tmp_path / "row").measurements().shot_numbers.tolist() == [1] * 8 + [2] * 8
    single = take(bench, tmp_path / "one", short_run(run__shots=1, array__sensors=8))
    assert single.read_attempt(1).frames.atoms.shape == (192, 256) and len(single.measurements()) == 1


def test_a_calibration_measures_gains_that_are_not_as_built(bench, tmp_path):
    known = {
        "twin__rabi_error": 0,
        "twin__rabi_jitter": 0,
        "twin__rabi_spread": 0,
        "calibration__rabi_jitter": 0,
    }
    settings = array_run(
        array__sensors=6,
        twin__preset="rough",
        twin__seed=1,
        twin__contrast=1,
        twin__site_loads=(1, 1, 0),
        **known,
    )
    plan = Plan(seed=1, signal=Signal(), shots=sites.scan(Kit(settings)).shots())
    conclusion, _ = sites.conclude(take(bench, tmp_path, settings, plan), settings)
    built = np.array(settings.array.built_gains)
    wanted = build_row(RowDesign(tuple(built), tuple(built)), settings.twin).gains
    wanted[2] = built[2]
    assert not conclusion.problem and "site 3" in conclusion.note
    assert conclusion.values["calibration.site_gains"] == pytest.approx(wanted, rel=2e-3)
    assert np.abs(wanted / built - 1).max() > 0.01
