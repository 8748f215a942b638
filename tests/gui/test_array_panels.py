"""An array in the window."""


def test_the_preset_shows_the_sites_and_a_new_waveform_for_each_repeat(open_window):
    user = open_window({"array.sensors": 10, "twin.site_loads": "0"})
    user.menu("Random pulses, from one shot", user.panel("Run").presets).trigger()
    user.wait(lambda: user.context.draft.settings.run.protocol == "array")
    shown = {}

    def note():
        if (view := user.viewer.view) and view.snapshot.recovery.pulses:
            shown[view.path] = view.snapshot.recovery.pulses[0].start_s

    user.viewer.changed.connect(note)
    user.press("Ctrl+F5")
    user.wait(lambda: user.context.conductor.repeats_begun >= 3)
    user.click(user.controls.last)
    user.wait_for_end()
    assert len(set(shown.values())) == user.context.conductor.repeats_begun

    assert user.cells(user.panel("Sites").table, "Status")[:2] == ["left out: weak_site", "used"]
    assert "9 of 10 used" in user.caption("Sites") and len(user.panel("Coefficients").measured.x) == 9
    labels = [disc.name for disc in user.panel("Image").site_discs.regions if disc.name]
    assert labels == ["(1)", *map(str, range(2, 11))]
