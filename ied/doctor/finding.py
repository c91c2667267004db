"""What a check says."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Finding:
    """With a cure it is a warning, or an error if `ied run` would not work at all."""

    check: str
    message: str
    cure: str | None = None
    fatal: bool = False
    figures: dict[str, float] = field(default_factory=dict)

    @property
    def level(self) -> str:
        return "error" if self.fatal else "warning" if self.cure else "info"
