import pytest

from spinscope.calibration.accepting import accept
from spinscope.calibration.findings import read_report, write_report
from spinscope.errors import InputError
from spinscope.settings.loading import load_settings, with_values
from spinscope.settings.rig_identity import calibration_mismatch, for_this_rig, rig_name
from spinscope.settings.saving import render_settings
from spinscope.settings.schema import Settings

BENCH = {f"{device}.simulated": False for device in ("awg", "daq", "camera")} | {"awg.address": "GPIB0::10"}
NEW_TWIN = {"twin.preset": "uncalibrated", "twin.seed": 3}
MEASURED = {"calibration.rabi_hz_per_v": 8e3, "imaging.plus_direction_deg": 170}


def moved(then, now):
    rig = rig_name(with_values(Settings(), then))
    return with_values(Settings(), {**MEASURED, "calibration.rig": rig, **now})


@pytest.mark.parametrize(
    ("then", "now"),
    [(NEW_TWIN, {}), (NEW_TWIN, {**NEW_TWIN, "twin.seed": 4}), (NEW_TWIN, BENCH), (BENCH, {})],
)
def test_a_twins_values_are_set_aside_elsewhere_and_a_benchs_on_a_twin(then, now):
    settings = moved(then, now)
    assert settings.calibration.rig in calibration_mismatch(settings)
    assert rig_name(settings) in calibration_mismatch(settings)
    assert for_this_rig(settings) == with_values(Settings(), now)


@pytest.mark.parametrize(
    ("then", "now"),
    [
        ({}, {"twin.seed": 9}),
        (NEW_TWIN, {**NEW_TWIN, "twin.bias_sd_hz": 50}),
        (BENCH, {**BENCH, "twin.preset": "rough", "awg.timeout_s": 9}),
        (NEW_TWIN, {"calibration.rig": ""}),
    ],
)
def test_the_same_rig_or_a_calibration_that_names_none_is_left_alone(then, now):
    settings = moved(then, now)
    assert calibration_mismatch(settings) == ""
    assert for_this_rig(settings) == settings


def test_another_address_keeps_the_values_and_warns():
    settings = moved(BENCH, {**BENCH, "awg.address": "GPIB0::11"})
    assert for_this_rig(settings) == settings
    assert "GPIB0::10" in calibration_mismatch(settings)
    assert "clear calibration.rig" in calibration_mismatch(settings)


def test_a_labs_own_shots_take_a_benchs_values_and_never_a_twins():
    assert for_this_rig(moved({}, {}), real_atoms=True) == Settings()
    assert "a real lab" in calibration_mismatch(moved({}, {}), real_atoms=True)
    assert for_this_rig(moved(BENCH, {}), real_atoms=True) == moved(BENCH, {})
    assert calibration_mismatch(moved(BENCH, {}), real_atoms=True) == ""


def test_labscript_is_a_real_lab_whatever_the_instruments_settings_say():
    def through_labscript(settings):
        return settings.model_copy(
            update={"labscript": settings.labscript.model_copy(update={"enabled": True})}
        )

    assert "a real lab" in calibration_mismatch(through_labscript(moved({}, {})))
    assert calibration_mismatch(through_labscript(moved(BENCH, {}))) == ""


def test_a_poor_step_does_not_inherit_another_rigs_value(saved, new_rig, tmp_path):
    ini, report = tmp_path / "rig.ini", read_report(saved)
    ini.write_text(render_settings(moved(NEW_TWIN, {"calibration.coil_nt_per_v": 99})))
    steps = [step.replace(verdict="poor") if step.key == "coil" else step for step in report.steps]
    write_report(saved, report.replace(steps=steps))
    accept(saved, new_rig, ini)
    calibration = load_settings(ini).calibration
    assert calibration.rig == rig_name(new_rig)
    assert calibration.coil_nt_per_v == Settings().calibration.coil_nt_per_v


def test_a_rehearsal_never_replaces_a_benchs_calibration(saved, new_rig, tmp_path):
    ini, text = tmp_path / "rig.ini", render_settings(moved(BENCH, {}))
    ini.write_text(text)
    with pytest.raises(InputError, match="holds the calibration of the bench"):
        accept(saved, new_rig, ini)
    assert ini.read_text() == text


def test_a_report_that_names_no_rig_takes_it_from_its_scans(saved, new_rig, tmp_path):
    write_report(saved, read_report(saved).replace(rig=""))
    assert accept(saved, Settings(), tmp_path / "rig.ini")["calibration.rig"] == rig_name(new_rig)
