"""The tables of what the daemon offers to operators and to the station."""

from ipaddress import IPv4Address
from typing import Annotated

from pydantic import BeforeValidator

from ied.settings.fields import Flag, Table, Text, shown, whole


def _address(value: object) -> str:
    try:
        return str(IPv4Address("127.0.0.1" if value == "localhost" else str(value).strip()))
    except ValueError:
        raise ValueError(
            f'must be an IPv4 address of this host, or "0.0.0.0" for all, not {shown(value)}'
        ) from None


Address = Annotated[str, BeforeValidator(_address)]
TcpPort = Annotated[int, whole(1, 65_535)]


class Control(Table):
    enabled: Flag = True
    socket: Text | None = None


class Mms(Table):
    address: Address = "127.0.0.1"
    port: TcpPort = 10102  # the standard's 102 needs CAP_NET_BIND_SERVICE
    allow_control: Flag = False


class Metrics(Table):
    address: Address = "127.0.0.1"
    port: TcpPort = 9850
