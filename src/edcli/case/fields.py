"""The field types that the case and result formats share, and the base of a case's parts."""

from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, ConfigDict
from pydantic_core import core_schema

from edcli import limits


@dataclass(frozen=True)
class Numeric:
    """Accepts a finite number in a range, also as text. Pydantic's lax mode would take `true`."""

    least: float
    most: float
    whole: bool = False

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> core_schema.CoreSchema:
        number = core_schema.union_schema(
            [core_schema.str_schema(strict=True), core_schema.float_schema(strict=True)],
            mode="left_to_right",
            custom_error_type="float_type",
        )
        bounded = core_schema.float_schema(ge=self.least, le=self.most, allow_inf_nan=False)
        return core_schema.chain_schema([number, bounded, *[core_schema.int_schema()] * self.whole])

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> dict[str, Any]:
        kind = "integer" if self.whole else "number"
        return {"type": kind, "minimum": self.least, "maximum": self.most}


Number = Annotated[float, Numeric(-limits.MAGNITUDE, limits.MAGNITUDE)]
Positive = Annotated[float, Numeric(1e-9, limits.MAGNITUDE)]
Power = Annotated[float, Numeric(-limits.MEGAWATTS, limits.MEGAWATTS)]
Amount = Annotated[float, Numeric(0, limits.MAGNITUDE)]
Megawatts = Annotated[float, Numeric(0, limits.MEGAWATTS)]
Efficiency = Annotated[float, Numeric(1e-3, 1)]
Count = Annotated[int, Numeric(1, limits.UNITS, whole=True)]
Figure = Annotated[float, Numeric(-1e100, 1e100)]
Ordinal = Annotated[int, Numeric(0, 2**53, whole=True)]


class Part(BaseModel):
    # With `defer_build`, validators are built once inside `Case`, not once per part at start-up.
    model_config = ConfigDict(
        extra="forbid", frozen=True, coerce_numbers_to_str=True, defer_build=True
    )


_P = TypeVar("_P", bound=Part)
_V = TypeVar("_V", float, bool)


def value_in(series: _V | tuple[_V, ...], period: int) -> _V:
    """Return a series' value in this period. A series may be one value for all periods."""
    return series[period] if isinstance(series, tuple) else series


def replaced(part: _P, **changes: Any) -> _P:
    """Return a copy of `part` with these fields changed. The changes are not validated."""
    return part.model_copy(update=changes)
