"""Made-up files of the kinds that other laboratories save, from the disk to the counts."""

from pathlib import Path

import pytest

from tests.support.commands import invoke

FOLDER = Path(__file__).parents[1] / "data" / "other-cameras"
FRACTIONS = {"plus": 0.5, "zero": 0.3, "minus": 0.2}


def populations(capsys, name):
    roles = ["--roles", "atoms,probe"] if name.startswith("no-dark") else []
    return invoke(capsys, "populations", FOLDER / name, "--json", *roles).record


@pytest.mark.parametrize("name", ["clipped-12-bits-times-16.tif", "clipped-with-counter.tif"])
def test_clipped(capsys, name):
    assert "clipped_probe" in populations(capsys, name)["flags"]


@pytest.mark.parametrize(
    ("name", "place", "least", "most"),
    [("no-dark-brighter.mat", (240, 250), 5e4, 6.6e4), ("no-dark-dimmer.mat", (190, 170), 3.5e4, 4.6e4)],
)
def test_one_cloud(capsys, name, place, least, most):
    shot = populations(capsys, name)
    (region,) = shot["regions"]
    assert (region["row"], region["column"]) == pytest.approx(place, abs=1.5)
    assert least < shot["atoms"]["cloud"] < most
    assert not shot["flags"]


@pytest.mark.parametrize("name", ["time-stamp.tif", "no-dark-three-clouds.tif"])
def test_three_states_within_their_quoted_errors(capsys, name):
    shot = populations(capsys, name)
    total = sum(shot["atoms"].values())
    assert total == pytest.approx(1.46e5, rel=0.03)
    for state, fraction in FRACTIONS.items():
        assert abs(shot["fractions"][state] - fraction) < 2 * shot["atoms_sigma"][state] / total < 0.025
    assert not shot["flags"]
