"""All the pages of a network's event trees and fault trees, as one PDF file."""

import io
import os
import warnings
from typing import TYPE_CHECKING

from bayesrel._errors import BayesrelWarning, InputError
from bayesrel._files import check_destination, write_atomically
from bayesrel._fit.fit import Fit
from bayesrel._parallel.progress import progress

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bayesrel.plots._network import Drawing

MAX_PAGES = 2_000
#: The least width of a page, in inches. A narrower drawing stands in the middle,
#: so that all have one scale.
_WIDTH = 10.4


def on_figure(drawing: "Drawing", margin: float = 0) -> "Figure":
    """Draw one page on a figure that just holds it. `margin` is in inches."""
    from matplotlib.figure import Figure

    ax = drawing((figure := Figure()).add_axes((0, 0, 1, 1)))
    width, height = ax.get_xlim()[1], ax.get_ylim()[0]
    across, down = max(width, _WIDTH) + 2 * margin, height + 2 * margin
    figure.set_size_inches(across, down)
    ax.set_position(((1 - width / across) / 2, margin / down, width / across, height / down))
    return figure


def draw(fit: Fit, path: str | os.PathLike[str]) -> None:
    """Write every page of a network's event trees and fault trees as one PDF file, atomically.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import bayesrel as br
    >>> fit = br.EventNetwork("a or b", events={"a": 0.1, "b": 0.5}).fit()
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     br.draw(fit, path := pathlib.Path(folder, "trees.pdf"))
    ...     path.read_bytes()[:4]
    b'%PDF'
    """
    import matplotlib.style
    from matplotlib.backends.backend_pdf import PdfPages

    from bayesrel.plots._network import pages_of

    check_destination(path)
    pages, image = [page for own in pages_of(fit).values() for page in own], io.BytesIO()
    if len(pages) > MAX_PAGES:
        raise InputError(
            f"draw: the trees take {len(pages):,} pages, over the limit of {MAX_PAGES:,}. Name "
            "smaller gates with 'top'."
        )
    with (
        progress("Drawing"),
        matplotlib.style.context(["default", {"pdf.fonttype": 42}]),
        warnings.catch_warnings(record=True) as caught,
        PdfPages(image, metadata={"CreationDate": None}) as document,
    ):
        for page in pages:
            document.savefig(on_figure(page, margin=0.4))
    write_atomically(path, image.getvalue())
    if any("Glyph" in str(x.message) for x in caught):
        message = "The PDF's font lacks some letters of the names. A report shows them all."
        warnings.warn(message, BayesrelWarning, stacklevel=2)
