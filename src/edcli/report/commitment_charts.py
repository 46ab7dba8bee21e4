"""The on/off chart, and curtailment."""

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import SubFigure
from matplotlib.patches import Patch

from edcli.report.charts import label, time_axis
from edcli.report.commitment import Runs, curtailment
from edcli.result.format import Result

MOST_NAMED = 40
_STATES = {"Off": "#f4f4f4", "On": "#8fb3d9", "Start": "#1f5fa8"}
_USED, _UNUSED = "#5aa469", "#e6a23c"


def on_and_off(part: SubFigure, result: Result, units: list[Runs]) -> None:
    states = np.array([np.add(runs.on, runs.starts, dtype=int) for runs in units])
    axes, (count, periods) = part.subplots(), states.shape
    if count > MOST_NAMED:
        states = states[np.argsort(-(states > 0).sum(axis=1), kind="stable")]
        axes.set(ylabel="Units, by time on")
    else:
        axes.set_yticks(range(1, count + 1), [label(runs.name) for runs in units], fontsize=8)
        axes.hlines(np.arange(count) + 0.5, 0.5, periods + 0.5, color="white", linewidth=1.5)
    axes.imshow(
        states,
        cmap=ListedColormap(list(_STATES.values())),
        vmin=0,
        vmax=2,
        aspect="auto",
        interpolation="nearest",
        extent=(0.5, periods + 0.5, count + 0.5, 0.5),
    )
    axes.grid(False)
    time_axis(axes, result)
    legend = [Patch(color=colour, label=state) for state, colour in _STATES.items()]
    axes.legend(handles=legend, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    part.suptitle("Which units run", x=0.01, ha="left")


def curtailed(part: SubFigure, result: Result) -> None:
    used, unused = np.array(curtailment(result)).T
    axes, edges = part.subplots(), np.arange(len(used) + 1) + 0.5
    axes.stairs(used + unused, edges, baseline=used, fill=True, color=_UNUSED, label="Curtailed")
    axes.stairs(used, edges, fill=True, color=_USED, label="Used")
    axes.set(ylabel="Output (MW)")
    time_axis(axes, result)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    part.suptitle("Variable renewables", x=0.01, ha="left")
