"""Default 60-shot runs through the drivers, the twins and the images: python -m benchmarks.end_to_end"""

import argparse
import tempfile
from statistics import mean, median

import spinscope


def run_once(seed: int, pulses: int) -> spinscope.Result:
    settings = {
        "run.seed": seed,
        "signal.source": "random",
        "signal.random_min": pulses,
        "signal.random_max": pulses,
    }
    with tempfile.TemporaryDirectory() as folder:
        return spinscope.acquire(folder, settings=settings).recover()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=40, help="for each number of pulses")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    print("| pulses | runs | mean AUC | median | worst | mean RMS error | right count of pulses |")
    print("|---|---|---|---|---|---|---|")
    for pulses in (0, 1, 2):
        first = options.seed + pulses * options.runs
        results = [run_once(seed, pulses) for seed in range(first, first + options.runs)]
        aucs = [result.auc for result in results if result.auc is not None]
        scores = " | ".join(
            f"{summary(aucs):.4f}" if aucs else "undefined" for summary in (mean, median, min)
        )
        rmse_nt = mean(result.rmse_nt for result in results)
        right = sum(len(result.pulses) == pulses for result in results)
        print(f"| {pulses} | {len(results)} | {scores} | {rmse_nt:.1f} nT | {right} |", flush=True)


if __name__ == "__main__":
    main()
