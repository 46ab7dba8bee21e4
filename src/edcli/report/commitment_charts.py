"""The charts of the unit commitment and of curtailment."""

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import SubFigure
from matplotlib.patches import Patch

from edcli.report.charts import BLUE, LIGHT_BLUE, label, side_legend, time_axis, title
from edcli.report.commitment import Runs, curtailment, unit_runs
from edcli.result.format import Result
from edcli.text import plural

_MOST_ROWS = 75
_STATES = {"Off": "#f4f4f4", "On": LIGHT_BLUE, "Start": BLUE}
USED, UNUSED = "#5aa469", "#e6a23c"
# With more periods, each would be narrower than a pixel.
_MOST_COLUMNS = 800


def commitment_rows(result: Result) -> tuple[list[Runs], str]:
    """Return the units to draw, and the words that say which they are. Idle units are left out."""
    assert result.case
    every, fleet = unit_runs(result), dict(result.case.fleet())
    shown = [runs for runs in every if any(runs.on)]
    if len(shown) > _MOST_ROWS / 2:
        shown = [runs for runs in shown if fleet[runs.name].commitment]
        shown.sort(key=lambda runs: (fleet[runs.name].group or "", -sum(runs.on)))
    if len(shown) <= _MOST_ROWS:
        idle = sum(not any(runs.on) for runs in every)
        return shown, f", without {plural(idle, 'idle unit')}" if idle else ""
    # The largest of those that start or stop say the most.
    largest = sorted(shown, key=lambda runs: (not runs.switches, -fleet[runs.name].p_max))
    kept = {runs.name for runs in largest[: _MOST_ROWS // 2]}
    which = f": {len(kept)} of the {len(shown):,} units that run, the largest that start or stop"
    return [runs for runs in shown if runs.name in kept], which


def on_and_off(part: SubFigure, result: Result, units: list[Runs], which: str) -> None:
    states = np.array([np.add(runs.on, runs.starts, dtype=int) for runs in units])
    axes, (count, periods) = part.subplots(), states.shape
    names, extent = [label(runs.name, 24) for runs in units], (0.5, periods + 0.5, count + 0.5, 0.5)
    axes.set_yticks(range(1, count + 1), names, fontsize=8 if count <= _MOST_ROWS / 2 else 6.5)
    axes.hlines(np.arange(count) + 0.5, 0.5, periods + 0.5, color="white", linewidth=1)
    if periods <= _MOST_COLUMNS:
        axes.imshow(states, ListedColormap(list(_STATES.values())), vmin=0, vmax=2, extent=extent)
        side_legend(axes, handles=[Patch(color=x, label=state) for state, x in _STATES.items()])
    else:
        starts = np.linspace(0, periods, _MOST_COLUMNS // 2, endpoint=False).astype(int)
        shares = np.add.reduceat(100.0 * (states > 0), starts, 1) / np.diff(starts, append=periods)
        image = axes.imshow(shares, "Blues", vmin=0, vmax=100, extent=extent)
        part.colorbar(image, ax=axes, label="Time on (%)", shrink=min(20 / count, 1))
    axes.grid(False)
    time_axis(axes, result)
    title(part, f"Unit commitment{which}")


def curtailed(part: SubFigure, result: Result) -> None:
    used, unused = np.array(curtailment(result)).T
    axes, edges = part.subplots(), np.arange(len(used) + 1) + 0.5
    axes.stairs(used + unused, edges, baseline=used, fill=True, color=UNUSED, label="Curtailed")
    axes.stairs(used, edges, fill=True, color=USED, label="Used")
    axes.set(ylabel="Output (MW)")
    time_axis(axes, result)
    side_legend(axes)
    title(part, "Variable renewables")
