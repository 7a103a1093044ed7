"""The full Simplon study beside one sampled `rate` command, as whole processes with warm caches."""

from pathlib import Path

from speed import BAYESREL, processes, report

STUDY = Path(__file__).parent.parent / "models" / "study.toml"

if __name__ == "__main__":
    print(f"{'':34}    study     rate  ratio target")
    seconds, _ = processes([BAYESREL[0], "run", str(STUDY)], [*BAYESREL, "--seed", "1"], repeats=3)
    report("the study against one rate, s", *seconds, target=3)
