"""`spinscope check`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from spinscope.cli.common import AsJson, Overrides, SettingsFile, print_json, read_settings, tell


def check(
    transcript_file: Annotated[
        Path | None, typer.Option("--transcript", metavar="FILE", help="Save every command and reply.")
    ] = None,
    settings_file: SettingsFile = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Try each instrument harmlessly, and say what to mend. Exits 1 if anything is wrong."""
    from spinscope.acquisition.bench import Bench
    from spinscope.calibration.bench_check import Finding, check_bench, summary
    from spinscope.calibration.transcript import Transcript

    settings, transcript = read_settings(settings_file, overrides), Transcript()
    findings: list[Finding] = []

    def show(finding: Finding) -> None:
        findings.append(finding)
        if as_json:
            print_json(asdict(finding))
        else:
            print(finding, flush=True)

    if transcript_file is not None:
        transcript.save(transcript_file)  # A bad name is found before any instrument is touched.
    if settings.timing.start == "external" and not settings.daq.simulated:
        tell(
            f"Start a shot from the lab within {settings.timing.external_timeout_s:g} s, to try its trigger."
        )
    try:
        with Bench(settings, transcript=transcript.note) as bench:
            check_bench(bench, settings, show)
    finally:
        if transcript_file is not None:
            transcript.save(transcript_file, findings)
    (tell if as_json else print)(summary(findings))
    if any(finding.outcome == "problem" for finding in findings):
        raise typer.Exit(1)
