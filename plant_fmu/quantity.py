"""A value in a vehicle file carries its unit and source. In a `Vehicle` it is a plain number in SI."""

from dataclasses import dataclass
from math import inf, isfinite
from typing import Any

from pydantic import BaseModel, ConfigDict, GetCoreSchemaHandler, ValidationInfo
from pydantic_core import CoreSchema, core_schema

from plant_fmu.errors import suggest
from plant_fmu.units import FACTORS


class Section(BaseModel):
    """An immutable table of a vehicle file."""

    model_config = ConfigDict(frozen=True, extra="forbid")


@dataclass(frozen=True)
class Quantity:
    """Annotates a number, or an array of them, with its SI unit and its allowed range."""

    unit: str
    minimum: float = -inf
    maximum: float = inf
    description: str = ""

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.with_info_before_validator_function(self._to_si, handler(source))

    def _to_si(self, given: Any, info: ValidationInfo) -> Any:
        if not isinstance(given, dict):
            if info.context:
                shown = "[...]" if isinstance(given, list) else f"{given!r:.30}"
                raise ValueError(f'no unit is given. Write {{ value = {shown}, unit = "{self.unit}" }}.')
            return self._scaled(given, self.unit)
        keys = ("value", "unit", "source")
        if unknown := [key for key in given if key not in keys]:
            raise ValueError(f"unknown key {unknown[0]!r}. {suggest(unknown[0], keys)}")
        if missing := [key for key in keys[:2] if key not in given]:
            raise ValueError(f'no {missing[0]} is given. Write {{ value = ..., unit = "{self.unit}" }}.')
        unit = str(given["unit"]).strip()
        if unit not in FACTORS[self.unit]:
            raise ValueError(f"the unit {unit!r} does not fit. Use {' or '.join(FACTORS[self.unit])}.")
        return self._scaled(given["value"], unit)

    def _scaled(self, value: Any, unit: str) -> Any:
        if hasattr(value, "tolist"):
            value = value.tolist()
        if isinstance(value, list | tuple):
            return [self._scaled(entry, unit) for entry in value]
        if isinstance(value, bool) or not isinstance(value, int | float) or abs(value) > 1e300 or not isfinite(value):
            raise ValueError(f"expected a finite number, got {value!r:.40}. Write it without quotes.")
        factor = FACTORS[self.unit][unit]
        if not self.minimum <= value * factor <= self.maximum:
            shown = "" if unit == "1" else f" {unit}"
            allowed = f"{self.minimum / factor:g} to {self.maximum / factor:g}{shown}"
            raise ValueError(f"{value:g}{shown} is outside the range {allowed}. Check the value and its unit.")
        return value * factor
