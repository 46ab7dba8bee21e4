"""The chart of the convex-hull price beside the marginal cost, and the uplifts."""

import numpy as np
from matplotlib.figure import SubFigure

from edcli.report.charts import LIGHT_BLUE, ORANGE, label, title
from edcli.report.hull import uplifts
from edcli.result.format import Result

MOST_BARS = 12


def prices_and_uplifts(part: SubFigure, result: Result) -> None:
    """With many periods, draw only the uplifts: the schedule's chart shows the prices."""
    *left, right = part.subplots(1, 1 if result.periods else 2, squeeze=False)[0]
    if left:
        rows = [(label(x.name), x.price, x.hull_price) for x in result.buses or ()]
        if not 0 < len(rows) <= MOST_BARS:
            rows = [("Mean of the buses" if rows else "", result.marginal_cost, result.hull_price)]
        places, prices = np.arange(len(rows)), np.array([row[1:] for row in rows], dtype=float)
        styles = (-0.2, "Marginal cost", LIGHT_BLUE), (0.2, "Hull price", ORANGE)
        for own, (shift, name, colour) in zip(prices.T, styles, strict=True):
            bars = left[0].barh(places + shift, own, 0.38, color=colour, label=name)
            left[0].bar_label(bars, fmt="{:.2f}", padding=3, fontsize=8)
        left[0].set_yticks(places, [row[0] for row in rows], fontsize=8)
        left[0].set(xlabel="Price per MWh", ylim=(len(rows) - 0.4, -0.6))
        left[0].legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2)
    owed = sorted((x for x in uplifts(result).items() if x[1] >= 0.005), key=lambda x: -x[1])
    names, totals = [label(x[0]) for x in owed[:MOST_BARS]], [x[1] for x in owed[:MOST_BARS]]
    bars = right.barh(range(len(names)), totals, 0.6, color=ORANGE)
    right.bar_label(bars, fmt="{:,.2f}", padding=3, fontsize=8)
    right.set_yticks(range(len(names)), names, fontsize=8)
    what = "Uplift" if result.periods else "Uplift per hour"
    what += ", the largest" if len(owed) > MOST_BARS else ""
    right.set(xlabel=what, ylim=(max(len(names), 3) - 0.4, -0.6))
    if not owed:
        right.text(0.5, 0.5, "No unit has an uplift", ha="center", transform=right.transAxes)
        right.set_xticks([])
    for axes in (*left, right):
        axes.margins(x=0.15)
        axes.grid(axis="y", visible=False)
    title(part, "Convex-hull prices and uplifts")
