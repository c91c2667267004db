"""The kinds of value that settings hold. Each says what it would have accepted."""

import re
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, PlainSerializer


class Table(BaseModel):
    # Built on first use, since most commands need few of the models.
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


class KeyProblem(ValueError):
    """For checks across keys: says which key, below the table being checked, is to blame."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = tuple(int(part) if part.isdigit() else part for part in key.split("."))


class Untyped(str):
    """A value from `--set` that had no quotes, so it may be meant as a number."""


def shown(value: object) -> str:
    text = str(value).lower() if isinstance(value, bool) else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def _number(value: Any, low: float, high: float, whole: bool) -> float:
    try:
        number = float("nan") if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = float("nan")
    if not low <= number <= high or (whole and not number.is_integer()):
        kind = "a whole number" if whole else "a number"
        raise ValueError(f"must be {kind} from {low:.10g} to {high:.10g}, not {shown(value)}")
    return number


def between(low: float, high: float) -> BeforeValidator:
    return BeforeValidator(lambda value: _number(value, low, high, whole=False))


def whole(low: int, high: int) -> BeforeValidator:
    return BeforeValidator(lambda value: int(_number(value, low, high, whole=True)))


def one_of(*choices: str) -> BeforeValidator:
    """Letter case does not matter, nor whether words are joined by _, - or a space."""

    def plain(text: str) -> str:
        return re.sub(r"[-\s/]", "_", text.strip().lower())

    def check(value: object) -> str:
        for choice in choices:
            if isinstance(value, str | int) and plain(str(value)) == plain(choice):
                return choice
        raise ValueError(f"must be one of {', '.join(choices)}, not {shown(value)}")

    return BeforeValidator(check)


def matching(pattern: str, description: str) -> BeforeValidator:
    def check(value: object) -> str:
        if not isinstance(value, str) or not re.fullmatch(pattern, value):
            raise ValueError(f"must be {description}, in quotes, not {shown(value)}")
        return value

    return BeforeValidator(check)


def items(*counts: int) -> BeforeValidator:
    def check(value: object) -> object:
        if not isinstance(value, list | tuple) or len(value) not in counts:
            wanted = " or ".join(map(str, counts))
            raise ValueError(f"must be a list of {wanted} values, not {shown(value)}")
        return value

    return BeforeValidator(check)


def each_phase() -> BeforeValidator:
    """Three values, or one for all."""

    def check(value: object) -> object:
        if isinstance(value, list | tuple) and len(value) != 3:
            raise ValueError(f"must be one number, or one for each phase, not {shown(value)}")
        return value if isinstance(value, list | tuple) else (value,) * 3

    return BeforeValidator(check)


def _frequency(value: Any) -> int:
    if isinstance(value, bool) or str(value).strip().removesuffix(".0") not in ("50", "60"):
        raise ValueError(f"must be 50 or 60, not {shown(value)}")
    return int(float(value))


def _mac(value: object) -> str:
    digits = re.sub(r"[-:. ]", "", value) if isinstance(value, str) else ""
    if not re.fullmatch(r"[0-9A-Fa-f]{12}", digits):
        raise ValueError(f'must be six bytes such as "01-0C-CD-04-00-01", not {shown(value)}')
    return bytes.fromhex(digits).hex("-").upper()


def mac_bytes(mac: str) -> bytes:
    return bytes.fromhex(mac.replace("-", ""))


def _appid(value: object) -> int:
    if isinstance(value, str) and re.fullmatch(r"(0[xX])?[0-9A-Fa-f]{1,4}", value.strip()):
        return int(value, 16)  # as SCL files and test sets write it
    if type(value) is int and 4000 <= value <= 9999:
        raise ValueError(
            f'{value} could be decimal or hexadecimal: write 0x{value} or "{value}", '
            f'or "{value:04X}" if decimal was meant'
        )
    if type(value) is int and 0 <= value <= 0xFFFF:
        return value
    raise ValueError(f'must be from 0x0000 to 0xFFFF, as 0x4000 or "4000", not {shown(value)}')


def _flag(value: object) -> bool:
    text = str(value).strip().lower()
    if text not in ("true", "false", "yes", "no", "on", "off", "1", "0"):
        raise ValueError(f"must be true or false, not {shown(value)}")
    return text in ("true", "yes", "on", "1")


Frequency = Annotated[int, BeforeValidator(_frequency)]
Mac = Annotated[str, BeforeValidator(_mac)]
# Stored as text, since some plain numbers would be refused when they are read back.
Appid = Annotated[
    int, BeforeValidator(_appid), PlainSerializer(lambda appid: f"{appid:04X}", str, "json")
]
Flag = Annotated[bool, BeforeValidator(_flag)]
Text = Annotated[str, matching(r"[^\x00-\x1f]{1,255}", "text of 1 to 255 characters")]
Reference = Annotated[str, matching(r"[ -~]{1,129}", "1 to 129 plain ASCII characters")]
Interface = Annotated[str, matching(r"[!-.0-~]{1,15}", "an interface's name such as eth1")]
Name = Annotated[
    str,
    matching(
        r"[A-Za-z][A-Za-z0-9_]{0,57}",
        "an IEC 61850 name: a letter, then up to 57 letters, digits or underscores",
    ),
]
