"""Run the notebooks, or those named, in fresh kernels, and store their outputs."""

import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from traitlets.config import Config

from bayesrel._files import write_atomically

FOLDER = Path(__file__).parent
KERNEL_OPTIONS = ["--InlineBackend.rc=figure.dpi=72"]
CONFIG = Config({"KernelManager": {"transport_encryption": "auto"}})


def execute(path: Path) -> None:
    notebook = nbformat.read(path, as_version=4)
    client = NotebookClient(
        notebook,
        config=CONFIG,
        record_timing=False,
        coalesce_streams=True,
        extra_arguments=KERNEL_OPTIONS,
    )
    client.execute(cwd=FOLDER)
    # Progress and warnings name this computer's paths. A fit's table repeats its warnings.
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [x for x in cell.outputs if x.get("name") != "stderr"]
    notebook.metadata = {"kernelspec": notebook.metadata.kernelspec}
    write_atomically(path, f"{nbformat.writes(notebook)}\n".encode())


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:] or sorted(FOLDER.glob("*.ipynb"))):
        print(path.name, flush=True)
        execute(path)
