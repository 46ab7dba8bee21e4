"""Format powers for the messages about infeasibility."""

from edcli.text import figure


def megawatts(value: float) -> str:
    return f"{figure(value, 2)} MW"


def span(low: float, high: float, decimals: int = 4) -> str:
    return f"{figure(low, decimals)} to {figure(high, decimals)} MW"
