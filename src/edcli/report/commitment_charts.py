"""The charts of the unit commitment and of curtailment."""

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import SubFigure
from matplotlib.patches import Patch

from edcli.report.charts import BLUE, LIGHT_BLUE, label, side_legend, time_axis, title
from edcli.report.commitment import Runs, curtailment
from edcli.result.format import Result

MOST_NAMED = 40
_STATES = {"Off": "#f4f4f4", "On": LIGHT_BLUE, "Start": BLUE}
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
    colours, extent = ListedColormap(list(_STATES.values())), (0.5, periods + 0.5, count + 0.5, 0.5)
    axes.imshow(states, colours, vmin=0, vmax=2, extent=extent)
    axes.grid(False)
    time_axis(axes, result)
    side_legend(axes, handles=[Patch(color=x, label=state) for state, x in _STATES.items()])
    title(part, "Unit commitment")


def curtailed(part: SubFigure, result: Result) -> None:
    used, unused = np.array(curtailment(result)).T
    axes, edges = part.subplots(), np.arange(len(used) + 1) + 0.5
    axes.stairs(used + unused, edges, baseline=used, fill=True, color=_UNUSED, label="Curtailed")
    axes.stairs(used, edges, fill=True, color=_USED, label="Used")
    axes.set(ylabel="Output (MW)")
    time_axis(axes, result)
    side_legend(axes)
    title(part, "Variable renewables")
