"""Many groups and long tables, as whole processes, on simulated plants."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import peers
from speed import BAYESREL, measure, processes, report

import bayesrel as br

SAMPLED_GROUPS = 200


def plant(folder: str, groups: int, rows: int = 1) -> Path:
    rng, path = np.random.default_rng(1), Path(folder, f"{groups}-by-{rows}.csv")
    # A group at a time, since a child process starts with its parent's peak memory.
    with path.open("w") as file:
        file.write("type,failures,exposure,demands\n")
        for group in range(groups):
            hours = rng.lognormal(10, 1, rows).round(1)
            for failures, run in zip(rng.poisson(rng.gamma(1, 5e-5) * hours), hours, strict=True):
                file.write(f"type {group},{failures},{run},{failures + int(run / 30) + 1}\n")
    return path


def pymc_loop(path: str) -> None:
    for row in Path(path).read_text().splitlines()[1:]:
        _, failures, exposure, _ = row.split(",")
        peers.sample_with_pymc(int(failures), float(exposure))


def saving(folder: str) -> None:
    """Inside one process, after a small batch has loaded the libraries."""
    for groups in (10, 10_000):
        table, path = plant(folder, groups), Path(folder, "groups.nc")
        times = [time.perf_counter()]
        fits = br.fit_groups(br.FailureRate(), table, "type", sample=False)
        times.append(time.perf_counter())
        fits.save(path)
        times.append(time.perf_counter())
        br.load(path)
        fitting, saved, opened = np.diff([*times, time.perf_counter()])
    report("saving 10,000 groups, s", [saved], [fitting], target=3)
    report("opening them, s", [opened], [fitting], target=3)


def main(folder: str) -> None:
    def command(kind: str, path: Path, options: str) -> list[str]:
        return [BAYESREL[0], kind, str(path), *options.split()]

    print(f"{'':34}    large    small  ratio target")
    tables = (command("rate", plant(folder, 1, rows), "--exact") for rows in (10**6, 10**5))
    seconds, megabytes = processes(*tables, repeats=3)
    report("1,000,000 rows against 100,000, s", *seconds, target=12)
    report("their memory against 1 GiB, MB", megabytes[0], [1024], target=1)
    for label, kind, rows, options in (
        ("rate", "rate", 1, ""),
        ("rate, JSON", "rate", 1, "--json"),
        ("rate, CSV", "rate", 1, f"--output {folder}/out.csv"),
        ("demand, JSON", "demand", 1, "--json"),
        ("with a mission", "rate", 1, "--json --mission 1000"),
        ("of three rows", "rate", 3, "--json"),
    ):
        paths = (plant(folder, groups, rows) for groups in (10_000, 1))
        runs = (command(kind, path, f"--by type --exact {options}") for path in paths)
        report(f"10,000 groups, {label}, s", *processes(*runs, repeats=3)[0], target=10)

    print(f"{'':34} bayesrel     peer  ratio target")
    path = plant(folder, SAMPLED_GROUPS)
    measure([*BAYESREL, "--seed", "1"])
    theirs = measure([sys.executable, __file__, str(path)])[0]
    for jobs in ("1", "2"):
        options = ["--prior", f"gamma({peers.SHAPE}, {peers.RATE})", "--jobs", jobs]
        ours = measure([*command("rate", path, "--by type --seed 1"), *options])[0]
        report(f"200 sampled groups, {jobs} at once, s", [ours], [theirs], target=0.1)
    saving(folder)


if __name__ == "__main__":
    if sys.argv[1:]:
        pymc_loop(sys.argv[1])
    else:
        with tempfile.TemporaryDirectory() as scratch:
            main(scratch)
