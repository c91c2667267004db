"""POTT and DTT, the schemes that use the far end's GOOSE."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Annotated

from ied.events import Event
from ied.settings.bus import GooseInput, TransferTripInput
from ied.settings.elements.base import Element, ElementTable, LogicalNode, Notice, Parameters, Shown
from ied.settings.fields import Flag, KeyProblem, Name, between
from ied.settings.line import peak_v
from ied.settings.names import gocb_ref_of

if TYPE_CHECKING:
    from ied.settings.relay import Settings

_SENT_AT = {"permissive": 6, "transfer_trip": 8}  # in the data set; each one's quality follows it
_POLES_AT = 2  # the trip's own phsA, phsB and phsC


class _Scheme(Element):
    def objects(self) -> tuple[Shown, ...]:
        return tuple(item for item in super().objects() if item.name != "Str")


def _keys(settings: "Settings") -> dict[str, bool]:
    """The elements that give POTT its direction."""
    tables = {element.name: element.table for element in settings.elements_before(Teleprotection)}
    return {
        "by_td32": "TD32" in tables,
        "by_67n": "67N" in tables and tables["67N"].keys_permissive,
    }


class Permissive(_Scheme):
    name, description, node = "POTT", "Permissive overreaching transfer trip", "PSCH1"
    evidence = ("weak_infeed",)
    pulses = ("echo",)

    def __init__(self, table: "Teleprotection", settings: "Settings") -> None:
        super().__init__(table, settings)
        self.phases = "ABCN" if _keys(settings)["by_67n"] else "ABC"

    def parameters(self, rate_hz: int) -> Parameters:
        table, line = self.table, self.settings.line
        assert line
        return _keys(self.settings) | {
            "reversal_block_samples": round(table.reversal_block_ms * rate_hz / 1e3),
            "echo": table.echo,
            "weak_infeed_v": table.weak_infeed_trip * table.weak_infeed_pu * peak_v(line),
        }

    def fields(self, evidence: Mapping[str, float]) -> Event:
        return {"weak_infeed": True} if evidence["weak_infeed"] else {}

    def notice(self, signal: str, parts: list[str], figure: float) -> Notice:
        return "echo", "info", {}


class TransferTrip(_Scheme):
    name, description, node, role = "DTT", "Direct transfer trip", "PSCH2", "obeys"


class Teleprotection(ElementTable):
    key, offers, place = "teleprotection", (Permissive, TransferTrip), 30
    sent = ("PSCH1.TxPrm", "PSCH1.TxTr")

    remote_relay: Name | None = None
    permissive: Flag = True
    transfer_trip: Flag = False
    reversal_block_ms: Annotated[float, between(0, 2000)] = 120
    echo: Flag = True
    weak_infeed_trip: Flag = False
    weak_infeed_pu: Annotated[float, between(0.1, 0.9)] = 0.7

    def is_on(self, element: type[Element], settings: "Settings") -> bool:
        if element is Permissive:
            return self.permissive and not settings.remote2
        return self.transfer_trip

    def nodes(self, settings: "Settings") -> Iterator[LogicalNode]:
        """PSCH1 sends for both schemes, so it is there even without POTT."""
        [first] = Permissive(self, settings).nodes()
        # The permission is good while the direction is, whether or not the far end's comes in.
        direction = "TD32" if _keys(settings)["by_td32"] else "67N"
        sending = (
            Shown("TxPrm", "ACT", "POTT.permit", f"{direction}.valid"),
            Shown("TxTr", "ACT", "transfer", "transfer.valid"),
            Shown("EchoWei", "SPS", "POTT.echo", "POTT.valid", comes_last=True),
            Shown("EchoWeiOp", "SPS", "POTT.weak_infeed", "POTT.valid", comes_last=True),
        )
        idle = (Shown("Op", "ACT_PHASES"),)  # the standard wants it in every PSCH
        yield first._replace(
            objects=(first.objects if self.is_on(Permissive, settings) else idle) + sending
        )
        if self.transfer_trip:
            yield from TransferTrip(self, settings).nodes()

    def check(self, settings: "Settings") -> None:
        if self.permissive and not any(_keys(settings).values()):
            raise KeyProblem(
                self.key, "needs an [incremental] or a [directional_earth] table, for a direction"
            )
        if self.weak_infeed_trip and not (self.echo and self.permissive):
            raise KeyProblem("teleprotection.weak_infeed_trip", "needs permissive and echo")
        if self.remote_relay == settings.ied.name:
            raise KeyProblem("teleprotection.remote_relay", "must be the other end's name")
        for name in _SENT_AT:
            if getattr(self, name) and not (self.remote_relay or getattr(settings.inputs, name)):
                raise KeyProblem(
                    "teleprotection.remote_relay", f"is needed, or else [inputs.{name}]"
                )

    def inputs(self) -> dict[str, GooseInput]:
        if not self.remote_relay:
            return {}
        reference = gocb_ref_of(self.remote_relay)
        at = {name: {"member": k, "quality_member": k + 1} for name, k in _SENT_AT.items()}
        found = {
            "permissive": GooseInput(gocb_ref=reference, **at["permissive"]),
            "transfer_trip": TransferTripInput(
                gocb_ref=reference, poles_member=_POLES_AT, **at["transfer_trip"]
            ),
        }
        return {name: signal for name, signal in found.items() if getattr(self, name)}

    def cautions(self, settings: "Settings") -> Iterator[str]:
        if self.permissive and settings.remote2:
            yield (
                "POTT is off, since it hears one far end and would trip for a fault behind the "
                "third; set teleprotection.permissive = false"
            )
