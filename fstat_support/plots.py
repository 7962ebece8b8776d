"""The package's one figure style, and the figures of a result and of a follow-up."""

from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, Any, ParamSpec

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

if TYPE_CHECKING:
    from .followup import FollowUp
    from .result import Result

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9"
GREY = "#8A8A8A"
STYLE: dict[Any, Any] = {
    "axes.prop_cycle": mpl.cycler(color=[BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY]),  # type: ignore[attr-defined]
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10.5,
    "axes.formatter.use_mathtext": True,
    "figure.constrained_layout.use": True,
    "figure.figsize": (7.0, 3.4),
    "font.size": 10,
    "image.cmap": "viridis",
    "legend.frameon": False,
    "legend.fontsize": 9,
    "lines.linewidth": 1.5,
}
P = ParamSpec("P")


def styled(draw: Callable[P, Figure]) -> Callable[P, Figure]:
    """Draw in the package's style, and leave the caller's settings alone."""

    @wraps(draw)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> Figure:
        with mpl.rc_context(STYLE):
            return draw(*args, **kwargs)

    return wrapper


def new_figure(width: float, height: float, **options: Any) -> Figure:
    import matplotlib.pyplot as plt

    return plt.figure(figsize=(width, height), **options)


@styled
def result_figure(result: "Result") -> Figure:
    from scipy.special import chdtrc

    figure = new_figure(9.5, 3.7)
    left, right = figure.subplots(1, 2, width_ratios=[3, 2])
    edges = result.freq_edges, result.fdot_edges
    width = edges[0][-1] - edges[0][0]
    # A narrow band far from zero is labelled from a round frequency, or its ticks would collide.
    origin = (
        round(edges[0][0] + width / 2, -int(np.ceil(np.log10(width)))) if width < 0.02 * edges[0][0] else 0.0
    )
    mesh = left.pcolormesh(edges[0] - origin, edges[1], result.map, rasterized=True)
    figure.colorbar(mesh, ax=left, label=r"largest $2\mathcal{F}$")
    best = result.candidates[0]
    left.plot(best["freq"] - origin, best["fdot"], "o", ms=13, mfc="none", mec=VERMILION, mew=1.8)
    left.set(
        xlabel=f"frequency − {origin:.12g} (Hz)" if origin else "frequency (Hz)", ylabel="spindown (Hz/s)"
    )
    left.set_title("The loudest candidate is circled", loc="right")
    left.locator_params(axis="x", nbins=5)

    bins = 2 * np.arange(len(result.histogram) + 1.0)
    tail = np.r_[chdtrc(result.dof, bins[:-1]), 0]
    right.stairs(result.histogram, bins, fill=True, color=SKY, label="templates")
    right.plot(
        bins[:-1] + 1,
        -np.diff(tail) * result.n_templates,
        color="black",
        label=rf"noise, $\chi^2_{result.dof}$",
    )
    last = np.flatnonzero(result.histogram)[-1]
    label = r"$2\mathcal{F}$" + " (the last bin holds all above)" * int(result.histogram[-1] > 0)
    right.set(yscale="log", xlim=(0, min(bins[last] + 8, bins[-1] + 1)), ylim=(0.5, 2 * result.n_templates))
    right.set(xlabel=label, ylabel="templates in each bin")
    right.legend()
    return figure


@styled
def growth_figure(followed: "FollowUp") -> Figure:
    figure = new_figure(6.5, 3.4)
    axes, start = figure.subplots(), np.floor(followed.times[0])
    unit, name = (86400, "days") if followed.times[-1] - start > 86400 else (1, "seconds")
    axes.plot((followed.times - start) / unit, followed._expected, "--", color=GREY, label="a steady signal")
    axes.plot((followed.times - start) / unit, followed.growth, label="this candidate")
    axes.set(xlabel=f"{name} after GPS {start:.0f}", ylabel=r"$2\mathcal{F}$ so far", ylim=(0, None))
    axes.legend(loc="upper left")
    return figure
