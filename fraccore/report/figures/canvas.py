"""The Matplotlib figure on which everything is drawn."""

import io

from matplotlib.figure import Figure

_NOTEBOOK_DPI = 110


class ShownFigure(Figure):
    """A notebook shows this without pyplot."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=_NOTEBOOK_DPI)
        return buffer.getvalue()
