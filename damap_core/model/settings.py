"""Immutable, validated groups of settings. Widgets, flags, link keys and TOML keys derive from them."""

import contextlib
import math
import numbers
import re
from typing import Any, Self

import numpy as np
import param

from damap_core.errors import InputError, suggestion

_TRUTH = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}
_UNITS = {
    "hz": {"Hz": 0, "kHz": 3, "MHz": 6, "GHz": 9, "THz": 12},
    "m": {"mm": -3, "cm": -2, "m": 0},
    "s": {"ns": -9, "us": -6, "μs": -6, "ms": -3, "s": 0},
    "db": {"dB": 0},
    "kmh": {"km/h": 0, "kmh": 0},
    "deg": {"°": 0, "deg": 0},
}
"""By the last word of a setting's key, the units that may be typed, each with its power of ten."""


class Settings(param.Parameterized):
    """Subclasses declare each setting once, as a parameter with bounds, a label with its unit, and a doc."""

    def __init__(self, **values: Any) -> None:
        super().__init__(**{key: self.convert(key, value) for key, value in values.items()})
        self._check()
        self._frozen = True

    @classmethod
    def declared(cls) -> dict[str, Any]:
        """Each setting's parameter, by key."""
        return {key: parameter for key, parameter in cls.param.objects(instance=False).items() if key != "name"}

    @classmethod
    def convert(cls, key: str, value: Any) -> Any:
        """`value`, which may be text as a person types it, checked and in the type of the setting `key`."""
        declared = cls.declared()
        if key not in declared:
            raise InputError(f"There is no setting {key!r}.{suggestion(key, declared)}")
        parameter = declared[key]
        if isinstance(value, np.generic | np.ndarray) and value.size == 1:
            value = value.item()
        word = value.strip().lower() if isinstance(value, str) else None
        if parameter.default is None and (value is None or word in ("", "auto", "none")):
            return None
        if isinstance(parameter, param.Boolean):
            if str(value).strip().lower() not in _TRUTH:
                raise InputError(f"{key} is {value!r}, but must be true or false.")
            return _TRUTH[str(value).strip().lower()]
        if isinstance(parameter, param.Selector):
            if word not in parameter.objects:
                raise InputError(f"{key} is {value!r}, but must be one of {', '.join(parameter.objects)}.")
            return word
        if isinstance(parameter, param.Number):
            return _number(key, value, parameter)
        if word is None:
            raise InputError(f"{key} is {value!r}, but must be text in quotes.")
        return word

    @classmethod
    def of(cls, other: "Settings") -> Self:
        """This group's share of a wider one."""
        return cls(**{key: getattr(other, key) for key in cls.declared()})

    def to_dict(self) -> dict[str, Any]:
        """Every setting by key. None means that it follows from the others."""
        return {key: getattr(self, key) for key in self.declared()}

    def changed(self) -> dict[str, Any]:
        """The settings that differ from their defaults."""
        declared = self.declared()
        return {key: value for key, value in self.to_dict().items() if value != declared[key].default}

    def replace(self, **changes: Any) -> Self:
        """A copy with some settings changed."""
        return type(self)(**(self.changed() | changes))

    def _check(self) -> None:
        """Raise InputError if settings that are valid alone do not go together."""

    def __setattr__(self, key: str, value: Any) -> None:
        if not key.startswith("_") and getattr(self, "_frozen", False):
            raise AttributeError(f"{type(self).__name__} is immutable: use .replace({key}=...).")
        super().__setattr__(key, value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Settings) and type(other) is type(self) and other.to_dict() == self.to_dict()

    def __hash__(self) -> int:
        return hash(tuple(self.to_dict().items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (type(self), self.changed())

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{key}={value!r}' for key, value in self.changed().items())})"

    __str__ = __repr__


def _rebuild(kind: type[Settings], values: dict[str, Any]) -> Settings:
    return kind(**values)


def units(key: str) -> dict[str, int]:
    """Empty for a count or a share."""
    return _UNITS.get(key.rpartition("_")[2], {})


def split_unit(key: str, text: str) -> tuple[str, int | None]:
    """The number in text such as "28 GHz", and its unit's power of ten. None if it has no unit of this setting."""
    for unit, power in units(key).items():
        if parts := re.fullmatch(rf"(.*[\d.])\s*{unit}", text.strip(), re.IGNORECASE):
            return parts[1], power
    return text, None


def _typed_number(key: str, text: str) -> float:
    number, power = split_unit(key, text.replace("−", "-"))
    # Rounded, so that 5.4 mm is the same number as 0.0054.
    return float(f"{float(number) * 10.0**power:.15g}") if power else float(number)


def _number(key: str, value: Any, parameter: Any) -> float:
    whole = isinstance(parameter, param.Integer)
    low, high = parameter.bounds
    number = math.nan
    if isinstance(value, str | numbers.Real) and not isinstance(value, bool):
        with contextlib.suppress(ValueError, OverflowError):
            number = _typed_number(key, value) if isinstance(value, str) else float(value)
    if low <= number <= high and (number.is_integer() or not whole):
        return int(number) if whole else number
    allowed = f"a whole number from {low} to {high}" if whole else f"a number from {low:g} to {high:g}"
    raise InputError(f"{key} is {value!r}, but must be {allowed}.{_unit_hint(key, number, low)}")


def _unit_hint(key: str, number: float, low: float) -> str:
    unit, power = {"carrier_hz": ("GHz", 9), "subcarrier_spacing_hz": ("kHz", 3)}.get(key, ("", 0))
    if unit and 0 < number < min(low, 1000):
        return f" It is in Hz: for {number:g} {unit} give {number:g}e{power}."
    return ""
