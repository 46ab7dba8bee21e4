"""Loss coefficients as a table, and as the CSV that `--losses` reads."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from edcli import jsontext
from edcli.case.losses import Losses
from edcli.report.sheet import Block, Sheet, csv_text, fixed
from edcli.text import figure
from edcli.verifier.losses import kron_loss

_MOST_COLUMNS, _MOST_ROWS = 6, 50


class Derived(NamedTuple):
    """Loss coefficients, with the outputs and the loss of the AC power flow that they came from."""

    losses: Losses
    outputs: Sequence[float]
    ac_loss: float


def loss_blocks(derived: Derived) -> list[Block]:
    (losses, outputs, ac_loss), size = derived, len(derived.outputs)
    names, is_whole = [f"G{number}" for number in range(1, size + 1)], size <= _MOST_COLUMNS
    rows = []
    for index, row in enumerate(losses.B[:_MOST_ROWS]):
        coefficients = *(row if is_whole else [row[index]]), (losses.B0 or ())[index]
        rows.append((names[index], fixed(outputs[index], 2), *(fixed(x, 6) for x in coefficients)))
    columns = [f"B {name}" for name in names] if is_whole else ["Own B"]
    headers = "Unit", "Power MW", *columns, "B0"
    caption = "" if is_whole else f"--csv or --json gives all {size:,} rows of B in full."
    summary = [
        ("B00", fixed(losses.B00, 8), ""),
        ("Base", figure(losses.base_mva), "MVA"),
        ("AC loss", fixed(ac_loss), "MW"),
        ("By the formula", fixed(kron_loss(losses, np.array([outputs]))[0]), "MW"),
    ]
    table = Sheet(headers, "l" + "r" * (len(headers) - 1), rows, caption)
    return [table, "", Sheet(("", "", ""), "lrl", summary)]


def losses_json(derived: Derived) -> str:
    return jsontext.indented(derived.losses.model_dump(mode="json")) + "\n"


def losses_csv(derived: Derived) -> str:
    losses = derived.losses
    return csv_text([["B"], *losses.B, ["B0"], losses.B0 or (), ["B00"], [losses.B00]])
