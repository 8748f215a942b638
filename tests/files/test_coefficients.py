from pathlib import Path

import numpy as np
import pytest

from spinscope.errors import InputError
from spinscope.files.coefficients import read_coefficients

FREQUENCY_HZ = [100, 1100, 1100, 2550.5]
COUNTS = [[72, 385, 546], [45, 557, 458], [119, 427, 427], [23, 169, 838]]
ROWS = np.column_stack([FREQUENCY_HZ, COUNTS])
HEADER = "frequency_hz,n_plus,n_zero,n_minus"
BODY = "100,72,385,546\n1100,45,557,458\n1100,119,427,427\n2550.5,23,169,838\n"
CLEAN = f"{HEADER}\n{BODY}"
IN_KHZ = "0.1,72,385,546\n1.1,45,557,458\n1.1,119,427,427\n2.5505,23,169,838\n"
LINES = BODY.splitlines()

SPELLINGS = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "comma and space": CLEAN.replace(",", ", "),
    "german": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas between spaces": CLEAN.replace(",", " ").replace(".", ","),
    "german thousands": CLEAN.replace(",", ";").replace("2550.5", "2.550,5").replace("1100", "1.100"),
    "english thousands": CLEAN.replace("2550.5", '"2,550.5"').replace("1100", '"1,100"'),
    "title": f"Frequency sweep, N+ against f\n2026-03-01,3\n\n{CLEAN}",
    "excel": "sep=;\nSweep 3;;;;\n;;;;\n" + CLEAN.replace(",", ";").replace("\n", ";\n;;;;\n"),
    "comments": f"# frequency_hz is the Rabi frequency\n{HEADER}\n#1,2,3,4\n"
    + BODY.replace("\n", " # good\n"),
    "quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
    "joined files": "\n".join([HEADER, *LINES[:2], HEADER, *LINES[2:]]),
    "signs": f"Frequency (kHz),N+,N0,N-\n{IN_KHZ}",
    "signs between spaces": f"Frequency (kHz) N+ N0 N\u2212\n{IN_KHZ.replace(',', ' ')}",
    "states": f"f_R / kHz,N(m=+1),N(m=0),N(m=-1)\n{IN_KHZ}",
    "subscripts": f"freq in kHz,N_{{+1}},N_0,N_{{-1}}\n{IN_KHZ}",
    "capitals": f"FREQUENCY_KHZ,N-PLUS,N-ZERO,N-MINUS\n{IN_KHZ}",
    "row of units": f"Frequency,Plus,Zero,Minus\nkHz,,,\n{IN_KHZ}",
    "unit twice": f"{HEADER}\n(Hz),,,\n{BODY}",
    "units in cells": CLEAN.replace("1100,", "1.1 kHz,"),
    "reordered": "\n".join(",".join(line.split(",")[::-1]) for line in CLEAN.splitlines()),
    "pandas": f",{HEADER}\n" + "".join(f"{n},{line}\n" for n, line in enumerate(LINES)),
    "pandas twice": f",Unnamed: 0,{HEADER}\n" + "".join(f"{n},{n},{line}\n" for n, line in enumerate(LINES)),
    "pandas printed": (f"  {HEADER}\n" + "".join(f"{n},{line}\n" for n, line in enumerate(LINES))).replace(
        ",", "  "
    ),
    "markdown": "```\n"
    + "".join(f"| {line.replace(',', ' | ')} |\n" for line in [HEADER, "--:,--:,--:,--:", *LINES])
    + "```",
}


def table_of(text):
    Path("t.csv").write_text(text, encoding="utf-8")
    return read_coefficients("t.csv")


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_clean_result(spelling):
    table = table_of(SPELLINGS[spelling])
    assert (table.frequency_hz.tolist(), table.counts.tolist()) == (FREQUENCY_HZ, COUNTS)
    assert table.coefficient_nt is None


@pytest.mark.parametrize("delimiter", [" ", ",", "\t", ";"])
@pytest.mark.parametrize(
    "header", ["", HEADER, HEADER.replace(",", " "), f"Sweep 3\n{HEADER}", "frequency sweep"]
)
def test_savetxt(header, delimiter):
    np.savetxt("t.csv", ROWS, header=header, delimiter=delimiter)
    table = read_coefficients("t.csv")
    assert (table.frequency_hz.tolist(), table.counts.tolist()) == (FREQUENCY_HZ, COUNTS)
    assert any("no header" in note for note in table.notes) == ("n_plus" not in header)


@pytest.mark.parametrize(
    "text",
    [
        "frequency_hz,coefficient_nt,sigma_nt\n100,-1.25,0.5\n",
        "Coefficient (pT)\tf (kHz)\t\u03c3 (\u00b5T)\n-1250\t0.1\t5e-4\n",
        "frequency_hz;coefficient_nt;sigma_nt\n100;-1,250;0,5\n",
        "100 -1.25 0.5\n",
    ],
)
def test_coefficients_and_their_errors(text):
    table = table_of(text)
    assert (table.frequency_hz[0], table.coefficient_nt[0], table.sigma_nt[0], table.counts) == (
        100,
        -1.25,
        0.5,
        None,
    )


def test_a_coefficient_in_hz_is_a_larmor_frequency():
    assert table_of("frequency_hz,coefficient_hz,sigma_nt\n100,10,\n").coefficient_nt[0] == 1.428


def test_more_rows_than_a_run_has_shots():
    with pytest.raises(InputError, match="at most 100,000 rows"):
        table_of(CLEAN + "100,1,2,3\n" * 100_000)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        (HEADER, "no rows"),
        (CLEAN.replace("frequency", "frequncy"), "line 1: .*Is 'frequncy_hz' meant to be frequency_hz"),
        (CLEAN.replace("n_minus", "n_minsu"), "Is 'n_minsu' meant to be n_minus"),
        ("frequncy_hz,coeficient_nt\n100,1\n", "Is 'frequncy_hz' meant to be frequency_hz"),
        ("frequency_hz,voltage\n100,1\n", "no column coefficient_nt.*or coefficient_nt"),
        (CLEAN.replace("frequency_hz", "frequency (rad/s)"), "unit 'rad/s'"),
        (f"frequency,n_plus,n_zero,n_minus\n{IN_KHZ}", "no unit is given for frequency"),
        (f"{HEADER},N+\n100,1,2,3,4\n".replace("n_plus", "plus"), r"both 'plus' and 'N\+'"),
        (CLEAN.replace("557", "5S7"), "line 3: n_zero: '5S7' is not a number"),
        (CLEAN.replace("557", ""), "line 3: n_zero is empty"),
        (CLEAN.replace("557", "nan"), "line 3: n_zero is 'nan'"),
        (CLEAN.replace("\n100,", "\n#DIV/0!,"), "line 2: frequency_hz: '#DIV/0!'"),
        (CLEAN.replace("2550.5", "2550,5"), "line 5: 5 values under 4 headings.*use a dot"),
        (CLEAN.replace(",", " ").replace("557", ""), "line 3: 3 values under 4 headings"),
        (CLEAN.replace("\n100,", "\n0,"), "line 2: frequency_hz is '0', but it must be above zero"),
        (CLEAN.replace("557", "-557"), "line 3: n_zero is '-557'"),
        (CLEAN.replace("45,557,458", "0,0,0"), "line 3: the shot has no atoms"),
        (
            "frequency_hz;coefficient_nt\n900;1\n1,100;2\n",
            "line 3: frequency_hz '1,100' could be 1.1 or 1100",
        ),
        (
            "frequency_hz\tcoefficient_nt\n900\t1\n1.100\t2\n",
            "line 3: frequency_hz '1.100' could be 1.1 or 1100",
        ),
        (f"a,b,c,d\n{BODY}", "no line names the columns"),
        (",0,1,2,3\n0,100,72,385,546\n", "no line names the columns"),
        (f"0,1,2,3\n{BODY}", "line 1: frequency_hz is '0'"),
    ],
)
def test_faults_name_the_place_and_the_cause(text, message):
    with pytest.raises(InputError, match=rf"^t\.csv.*{message}"):
        table_of(text)
