"""The CID against the IEC's own schema and namespace files."""

from functools import cache

import pytest
from lxml import etree

from ied.errors import InputError
from ied.formats.scl.export import cid
from tests.support.bus import make_settings
from tests.support.files import sample
from tests.support.injection import LINE

EVERYTHING = {
    "line": LINE,
    "incremental": {},
    "teleprotection": {"remote_relay": "FAR", "transfer_trip": True},
    "inputs__breaker_closed": {"gocb_ref": "BAY/LLN0$GO$gcb"},
    "distance": {},
    "switch_onto_fault": {},
    "reclose": {},
    "synch_check": {},
    "breaker_failure": {"backup_ms": 5000, "retrip_ms": 5000},
    "directional_earth": {},
    "overcurrent": {"instantaneous_a": 9000, "pickup_a": 2000},
    "recorder": {},
    "mms": {},
    "network": {"interface": "a", "redundant_interface": "b"},
}
TRANSFER_ALONE = {
    "teleprotection": {"remote_relay": "FAR", "permissive": False, "transfer_trip": True}
}
any_relay = pytest.mark.parametrize(
    "keys", [{}, EVERYTHING, TRANSFER_ALONE], ids=["plain", "all", "DTT"]
)
MANDATORY = {"M", "MOrootLD", "MFln0", "MOln0"}  # the last three in LLN0 alone
OF_SERVICES = {"Oper"}  # part 7-2 has these as parameters


def exported(keys, **options):
    return etree.fromstring(cid(make_settings(**keys), **options))


@cache
def defined(part):
    return etree.parse(sample(f"iec/IEC_61850-{part}_2007B5.nsd")).getroot()


def inherited(name):
    """The data objects of a class of logical nodes."""
    [found] = defined("7-4").xpath("//*[contains(local-name(), 'LNClass')][@name=$n]", n=name)
    own = {item.get("name"): item for item in found.iterfind("{*}DataObject")}
    return (inherited(found.get("base")) if found.get("base") else {}) | own


def required(members, is_lln0):
    conditions = MANDATORY if is_lln0 else {"M"}
    return {name for name, member in members.items() if member.get("presCond") in conditions}


@any_relay
def test_it_passes_the_schema(keys):
    etree.XMLSchema(file=str(sample("iec/SCL.xsd"))).assertValid(exported(keys))


@any_relay
def test_its_nodes_and_objects_are_the_standards(keys):
    root = exported(keys)
    types = {kind.get("id"): kind for kind in root.iterfind(".//{*}DOType")}
    for node in root.iterfind(".//{*}LNodeType"):
        allowed, is_lln0 = inherited(node.get("lnClass")), node.get("lnClass") == "LLN0"
        ours = {item.get("name"): types[item.get("type")] for item in node}
        for name in (name for name, item in allowed.items() if item.get("presCond") == "Omulti"):
            ours |= {name: ours.pop(f"{name}1")} if f"{name}1" in ours else {}
        assert required(allowed, is_lln0) <= set(ours) <= set(allowed), node.get("id")
        assert all(kind.get("cdc") == allowed[name].get("type") for name, kind in ours.items())
        assert node.get("lnClass") != "RFLO" or "FltZ" in ours  # it or FltR and FltX
    for name, kind in types.items():
        standard = defined("7-3").find(f".//{{*}}CDC[@name='{kind.get('cdc')}']")
        allowed = {part.get("name"): part for part in standard}
        ours = {part.get("name"): part for part in kind if part.get("name") not in OF_SERVICES}
        assert required(allowed, kind.get("cdc") == "LPL") <= set(ours) <= set(allowed), name
        assert all(part.get("fc") == allowed[key].get("fc") for key, part in ours.items()), name


def test_one_lgos_names_each_control_block():
    root = exported(EVERYTHING)
    named = [value.text for value in root.iterfind(".//{*}LN[@lnClass='LGOS']//{*}Val")]
    assert list(filter(None, named)) == ["FARPROT/LLN0.gcbTrip", "BAY/LLN0.gcb"]
    assert dict(root.find(".//{*}SupSubscription").attrib) == {"maxGo": "3", "maxSv": "2"}


def test_edition_2_0_has_nothing_that_came_later():
    root = exported(EVERYTHING, edition_2_0=True)
    assert (root.get("version"), root.get("revision")) == ("2007", "B")
    assert not root.xpath("//@release | //@originalSclRelease | //@pServT | //@pLN | //@pDO")
    root.set("release", "4")  # so that the one schema at hand takes it
    etree.XMLSchema(file=str(sample("iec/SCL.xsd"))).assertValid(root)


def test_the_name_that_scl_reserves_is_refused():
    with pytest.raises(InputError, match=r"ied\.name"):
        exported({"ied__name": "None"})


def test_the_first_repeat_is_no_later_than_the_heartbeat():
    keys = {"goose__first_repeat_ms": 500, "goose__heartbeat_ms": 100}
    assert exported(keys).findtext(".//{*}MinTime") == "100"
    assert "comes after 100 ms" in make_settings(**keys).cautions[-1]
