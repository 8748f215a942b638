import pytest

from spinscope.errors import InputError
from spinscope.imaging.regions import Region, format_regions, parse_regions, read_regions
from spinscope.settings.loading import load_settings

THREE = (Region("plus", 96, 198.5, 35), Region("zero", 96, 128, 35), Region("minus", 96, 58, 35))


@pytest.mark.parametrize(
    "text",
    [
        format_regions(THREE),
        "Plus,96,198.5,35;ZERO,96,128,35;minus,96,58,35;",
        "+1 96 198,5 35; 0, 96, 128, 35; m=-1 96 58 35",
    ],
)
def test_spellings_of_the_setting(text):
    assert parse_regions(text) == THREE


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("plus 1 2", "a name, a row, a column and a radius"),
        ("plus 1 x 3", "'x' is not a number"),
        ("plus 1 2 0", "at least 1 pixel"),
        ("plus 1 2 1e9", "larger than any frame"),
        ("plus 1 2 3; zero 4 5 6", "no region called minus"),
        ("plus 1 2 3; zero 4 5 6; mnus 7 8 9", "'mnus'"),
    ],
)
def test_a_wrong_setting_is_refused_as_it_loads(text, cause):
    with pytest.raises(InputError, match=f"imaging.regions.*{cause}"):
        load_settings(None, [f"imaging.regions={text}"])


def test_a_table_as_a_spreadsheet_saves_it(tmp_path):
    path = tmp_path / "regions.csv"
    path.write_text("Radius (px);X;Y;Name\n35;198,5;96;plus\n\n35;128;96;zero\n35;58;96;minus\n", "utf-16")
    assert read_regions(path) == THREE


def test_a_wrong_table_names_the_line(tmp_path):
    path = tmp_path / "regions.csv"
    path.write_text("name,row,column,radius\na,1,2,3\nb,1,2,-3\n")
    with pytest.raises(InputError, match="line 3: radius is '-3'"):
        read_regions(path)
