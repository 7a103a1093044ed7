"""Where the `bayesrel` command and `python -m bayesrel` start."""

import gc


def main() -> None:
    # Imports and large batches keep many objects, which the collector would visit again and again.
    gc.set_threshold(50_000)
    from bayesrel._cli import main as command_line

    command_line.main()


if __name__ == "__main__":
    main()
