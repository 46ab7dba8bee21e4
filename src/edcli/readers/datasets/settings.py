"""Read a table with a row for each of the case's top-level keys."""

from edcli.case.consistency import Raw
from edcli.case.schema import Case
from edcli.errors import InputError
from edcli.readers.datasets.parts import Part
from edcli.readers.tables.headers import Header, parse_header
from edcli.readers.tables.keyed import keyed_value, put
from edcli.readers.tables.measures import is_measure, measure_problem
from edcli.readers.tables.series_columns import plain
from edcli.text import quote, suggestion

_TABLES = "units", "storage", "reserve_products", "network", "losses"
_KEYS = [key for key in Case.model_fields if key not in _TABLES]
_KEYS += [f"network.{key}" for key in ("base_mva", "secure", "contingencies", "overload_cost")]
_SPELLINGS = {plain(key.removeprefix("network.")): key for key in _KEYS}
_SPELLINGS |= dict.fromkeys(("voll", "valueoflostload"), "unserved_cost")
_SPELLINGS |= dict.fromkeys(("co2price", "carbonprice"), "emission_price")
_SPELLINGS |= dict.fromkeys(("periodminutesmin", "periodlengthmin", "periodmin"), "period_minutes")
_SPELLINGS |= {"load": "demand", "n1": "network.secure"}
_OWN_MEASURES = {"period_minutes": ("minutes",), "network.base_mva": ("mva",)}
_MEASURED_AS = {"demand": "demand", "reserve": "demand", "unserved_cost": "linear"}
_MEASURED_AS |= {"surplus_cost": "linear", "network.overload_cost": "linear"}


def is_written(part: Part) -> bool:
    """Whether `edcli convert` wrote this table, and so the data set."""
    rows = part.grid.rows
    return rows[0][:2] == ["key", "value"] and any(row[:1] == ["version"] for row in rows)


def read(part: Part) -> tuple[Raw, dict[str, str]]:
    """Return the keys, and the place of each."""
    grid, problems = part.grid, []
    data: Raw = {}
    places: dict[str, str] = {}
    for number, row in enumerate(grid.filled()):
        column = next(index for index, cell in enumerate(grid.rows[row]) if cell)
        label, cell = grid.cell(row, column), grid.cell(row, column + 1)
        header, beside = parse_header(label), grid.cell(row, column + 2)
        if is_measure(beside) and len(beside) < 16 and not header.measure:
            header = parse_header(f"{label} ({beside})")
        is_dotted = label.startswith(("losses.", "network."))
        key = label if is_dotted else _SPELLINGS.get(header.word, _SPELLINGS.get(plain(label)))
        if not cell or (number == 0 and plain(cell) in ("value", "values", "setting")):
            continue
        try:
            if key is None:
                hint = suggestion(label, _KEYS) or f"; use {', '.join(_KEYS)}"
                raise ValueError(f"{quote(label)} is not a setting{hint}")
            if problem := _measure_problem(key, header):
                raise ValueError(problem)
            put(data, key, keyed_value(grid, key, cell))
            places[key] = grid.place(row, column + 1)
        except ValueError as error:
            problems.append(f"{grid.place(row)}: {error}")
    if problems:
        raise InputError(*problems)
    return data, places


def _measure_problem(key: str, header: Header) -> str | None:
    if key in _MEASURED_AS:
        return measure_problem(_MEASURED_AS[key], header)
    if header.measure in ("", *_OWN_MEASURES.get(key, ())):
        return None
    return (
        f"{quote(header.text)} has a unit of measurement; give {key} in the case's own, without it"
    )
