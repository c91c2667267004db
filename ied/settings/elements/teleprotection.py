"""POTT and DTT, the schemes that use the far end's GOOSE."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

from ied.settings.bus import GooseInput
from ied.settings.elements.base import Element, ElementTable, LogicalNode, Parameters, Shown
from ied.settings.fields import Flag, KeyProblem, Name, between
from ied.settings.names import gocb_ref_of

if TYPE_CHECKING:
    from ied.settings.relay import Settings

_SENT_AT = {"permissive": 6, "transfer_trip": 8}  # in the data set; each one's quality follows it


class _Scheme(Element):
    def objects(self) -> tuple[Shown, ...]:
        return tuple(item for item in super().objects() if item.name != "Str")


class Permissive(_Scheme):
    name, description, node = "POTT", "Permissive overreaching transfer trip", "PSCH1"

    def parameters(self, rate_hz: int) -> Parameters:
        return {"reversal_block_samples": round(self.table.reversal_block_ms * rate_hz / 1e3)}


class TransferTrip(_Scheme):
    name, description, node, role = "DTT", "Direct transfer trip", "PSCH2", "obeys"


class Teleprotection(ElementTable):
    key, offers, place = "teleprotection", (Permissive, TransferTrip), 30
    sent = ("PSCH1.TxPrm", "PSCH1.TxTr")

    remote_relay: Name | None = None
    permissive: Flag = True
    transfer_trip: Flag = False
    reversal_block_ms: Annotated[float, between(0, 2000)] = 120

    def is_on(self, element: type[Element], settings: "Settings") -> bool:
        return self.permissive if element is Permissive else self.transfer_trip

    def nodes(self, settings: "Settings") -> Iterator[LogicalNode]:
        """PSCH1 sends for both schemes, so it is there even without POTT."""
        [first] = Permissive(self, settings).nodes()
        # The permission is good while the direction is, whether or not the far end's comes in.
        sending = (
            Shown("TxPrm", "ACT", "POTT.permit", "TD32.valid"),
            Shown("TxTr", "ACT", "transfer", "transfer.valid"),
        )
        idle = (Shown("Op", "ACT_PHASES"),)  # the standard wants it in every PSCH
        yield first._replace(objects=(first.objects if self.permissive else idle) + sending)
        if self.transfer_trip:
            yield from TransferTrip(self, settings).nodes()

    def check(self, settings: "Settings") -> None:
        if self.permissive and not any(element.name == "TD32" for element in settings.elements):
            raise KeyProblem(self.key, "needs an [incremental] table, for TD32's direction")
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
        return {
            name: GooseInput(gocb_ref=reference, member=member, quality_member=member + 1)
            for name, member in _SENT_AT.items()
            if getattr(self, name)
        }
