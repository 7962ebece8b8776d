"""A figure with controls."""

import html
import io
from collections.abc import Callable, Iterable
from typing import Any

import ipywidgets
import matplotlib.pyplot as plt
from matplotlib.figure import Figure

from ..plots import styled


def slider(text: str, value: float, low: float, high: float, step: float) -> Any:
    kind = ipywidgets.IntSlider if isinstance(step, int) else ipywidgets.FloatSlider
    return kind(value, min=low, max=high, step=step, description=text, continuous_update=False)


def choice(text: str, value: Any, options: Iterable[Any]) -> Any:
    return ipywidgets.Dropdown(value=value, options=list(options), description=text)


class Explorer:
    """`draw(**values)` returns a figure, or raises ValueError with a sentence for an impossible setting."""

    def __init__(self, draw: Callable[..., Figure], **controls: Any) -> None:
        self.draw, self.controls = styled(draw), controls

    def figure(self) -> Figure:
        return self.draw(**{name: control.value for name, control in self.controls.items()})

    def show(self) -> None:
        """A still picture, which a web preview of the notebook can show."""
        self.figure()
        plt.show()

    def widget(self) -> Any:
        picture = ipywidgets.Image(format="png", layout={"max_width": "100%", "align_self": "flex-start"})
        sentence = ipywidgets.HTML()

        def update(_: Any = None) -> None:
            before = set(plt.get_fignums())
            try:
                self.figure().savefig(
                    png := io.BytesIO(), format="png", dpi=90, pil_kwargs={"compress_level": 1}
                )
                picture.value, sentence.value = png.getvalue(), ""
            except ValueError as error:
                sentence.value = f"<b>{html.escape(str(error))}.</b>"
                picture.layout.visibility = "hidden"
            else:
                picture.layout.visibility = "visible"
            finally:
                for number in set(plt.get_fignums()) - before:
                    plt.close(number)

        for control in self.controls.values():
            control.style.description_width = "initial"
            control.observe(update, "value")
        update()
        controls = ipywidgets.HBox(list(self.controls.values()), layout={"flex_flow": "row wrap"})
        return ipywidgets.VBox([controls, sentence, picture])
