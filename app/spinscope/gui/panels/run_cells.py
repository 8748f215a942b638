"""How far a saved run has come and what it found, short enough for a cell of a table."""

from spinscope.analysis.summary import Summary
from spinscope.exchange.wording import chance, counted
from spinscope.gui.state.catalogue import Catalogue
from spinscope.storage.library import ListedRun


def result_of(run: ListedRun, catalogue: Catalogue) -> str:
    if run.scan is not None:
        return "see Results"
    known = catalogue.summary(run)
    return _verdict(known) if isinstance(known, Summary) else known or ""


def progress_of(run: ListedRun) -> str:
    if run.settings is None:
        return ""
    whole = counted(run.planned, "shot" if run.scan is None else "point")
    return whole if run.finished and run.done == run.planned else f"{run.done} of {whole}"


def _verdict(summary: Summary) -> str:
    results, parts = summary.results, []
    if summary.pulses:
        parts.append(counted(len(summary.pulses), "pulse"))
    elif "pulses" in results:
        limit = results.get("detection_limit_nt")
        parts.append(f"none over {limit.value:.3g} nT" if limit else "no pulse, limit unknown")
    if "auc" in results:
        parts.append(f"AUC {results['auc'].value:.2f}")
    elif "confidence" in results:
        parts.append(f"{chance(results['confidence'].value)} sure")
    return "▲ " * bool(summary.warnings) + ", ".join(parts)
