"""Read units, series, losses, scenarios and claims from text tables and workbooks."""
