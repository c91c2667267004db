"""SCL files in and out, against open61850's reading of them."""

import tomllib

import pytest
from lxml import etree
from open61850 import scl

import ied
from ied.errors import InputError
from ied.formats.model import goose_members
from ied.formats.scl.export import cid
from ied.inspection.findings import inspect_file, inspect_scl
from ied.inspection.scl_import import imported_settings
from tests.support.bus import make_settings
from tests.support.files import CONFIG, ied_command, json_lines, sample

VENDORS = {  # svID, APPID, VLAN, rate at 50 Hz, channels, voltages
    "siemens_6mu85_7ut85": [("24576", 0x6000, 0x3EF, 4000, 12, (9, 10, 11))],
    "nr_pcs221s_sel_487e": [(f"XAT_242_M1_PhsMeas{k}", 0, 0x3E9, 4000, 8, (5, 6, 7)) for k in "12"],
    "sel_421_sv": [("4000", 0x4000, 1, 4000, 8, (5, 6, 7))],
}
SMALL = """<?xml version="1.0" encoding="UTF-8"?>
<SCL xmlns="http://www.iec.ch/61850/2003/SCL"><Header id="Subestação"/>
<Communication><SubNetwork><ConnectedAP iedName="MU">
<SMV ldInst="A" cbName="sv"><Address><P type="APPID">40G0</P><P type="VLAN-ID">00A</P></Address>
</SMV></ConnectedAP><ConnectedAP iedName="GONE"><GSE ldInst="A" cbName="go"/></ConnectedAP>
</SubNetwork></Communication>
<IED name="MU"><AccessPoint><Server><LDevice inst="A" ldName="BAY"><LN0 lnClass="LLN0">
<DataSet name="waves">{currents}</DataSet>
<DataSet name="flags"><FCDA ldInst="A" lnClass="PTRC" lnInst="1" doName="Tr" fc="ST"/>
<FCDA ldInst="A" lnClass="XCBR" lnInst="1" doName="Pos" daName="stVal" fc="ST"/>
<FCDA ldInst="A" lnClass="XCBR" lnInst="1" doName="Pos" daName="q" fc="ST"/>
<FCDA ldInst="A" lnClass="GGIO" lnInst="1" doName="Untyped" fc="ST"/>
<FCDA ldInst="A" lnClass="GGIO" lnInst="1" doName="Ind1" daName="stVal" fc="ST"/></DataSet>
<SampledValueControl name="sv" datSet="waves" smvID='a"b\\ #' smpRate="4800"/>
<GSEControl name="go" datSet="flags" confRev="7"/></LN0>
<LN lnClass="PTRC" inst="1" lnType="P"/></LDevice></Server></AccessPoint></IED>
<DataTypeTemplates><LNodeType id="P"><DO name="Tr" type="T"/></LNodeType>
<DOType id="T"><DA name="general" fc="ST"/><DA name="d" fc="DC"/><DA name="q" fc="ST"/>
<DA name="t" fc="ST"/></DOType></DataTypeTemplates></SCL>
""".format(currents="".join(f'<FCDA lnClass="TCTR" lnInst="{k}"/>' for k in range(8)))


@pytest.fixture
def small(tmp_path):
    (path := tmp_path / "small.scd").write_text(SMALL)
    return path


@pytest.mark.parametrize("name", VENDORS)
def test_vendors_files_import(name, tmp_path):
    path, output = sample(f"scl/{name}.scd"), tmp_path / "relay.toml"
    result = ied_command("scl", "import", path, "--frequency-hz", 50, "-o", output, "--json")
    keys = "sv_id", "appid", "vlan_id", "sample_rate_hz", "channels"
    streams = [tuple(s[key] for key in keys) for s in json_lines(result, "sv_stream")]
    assert streams == [stream[:5] for stream in VENDORS[name]]
    settings = ied.load_settings(output)
    settings.require_bus("run")
    ends = [(e.sv_id, e.appid, e.sv_currents, e.sv_voltages) for e in settings.ends.values()]
    assert ends == [(s[0], s[1], (1, 2, 3), s[5]) for s in VENDORS[name]]
    assert settings.rate_hz == 4000

    theirs = [block for device in scl.load_ieds(path) for block in device.goose_controls]
    ours = inspect_file(path).of("goose_stream")
    assert len(ours) == 4 and all(g["entries"] <= len(g["members"]) for g in ours)
    assert [(g["gocb_ref"], g["appid"], g["vlan_id"], g["conf_rev"]) for g in ours] == [
        (b.gocb_ref, b.address.app_id, b.address.vlan_id, b.conf_rev) for b in theirs
    ]


def test_a_rate_per_cycle_is_not_guessed_in_silence():
    path = sample("scl/sel_421_sv.scd")
    [stream] = json_lines(ied_command("inspect", path, "--json"), "sv_stream")
    assert (stream["sample_rate_hz"], stream["samples_per_cycle"]) == (None, 80)
    assert "--frequency-hz" in ied_command("scl", "import", path).stderr


def test_chosen_blocks_become_settings(small):
    found = inspect_scl(small)
    inputs = ["breaker_closed=go:XCBR1.Pos.stVal", "transfer_trip=BAY/LLN0$GO$go"]
    tables = tomllib.loads(imported_settings(found, "sv", "sv", inputs, "eth2"))
    assert tables["local"]["sv_id"] == 'a"b\\ #' and tables["ied"]["sample_rate_hz"] == 4800
    assert tables["remote"]["sv_currents"] == [5, 6, 7] and tables["local"]["sv_voltages"] == []
    block = {"gocb_ref": "BAY/LLN0$GO$go", "conf_rev": 7}
    assert tables["inputs"] == {
        "breaker_closed": block | {"member": 4, "quality_member": 5},
        "transfer_trip": block | {"member": 1, "quality_member": 2},
    }
    assert "line 4: APPID '40G0'" in found.warnings[0]


@pytest.mark.parametrize(("attribute", "encoding"), [("f", "float32"), ("i", None)])
def test_the_encoding_comes_from_the_data_set(small, attribute, encoding):
    member = f'<FCDA lnClass="TCTR" doName="AmpSv" daName="instMag.{attribute}"'
    small.write_text(SMALL.replace('<FCDA lnClass="TCTR"', member))
    tables = tomllib.loads(imported_settings(inspect_scl(small), "sv", None, [], "eth2"))
    assert tables["local"].get("sv_encoding") == encoding


@pytest.mark.parametrize(("edition", "status"), [("2.0", 0), ("1", 2)])
def test_the_edition_is_chosen_on_the_command_line(edition, status, tmp_path):
    options = "-o", tmp_path / "relay.cid", "--edition", edition
    result = ied_command("scl", "export", CONFIG / "line_4000.toml", *options)
    assert result.returncode == status
    assert "2.1 or 2.0" in result.stderr if status else "release=" not in options[1].read_text()


@pytest.mark.parametrize(
    ("local", "inputs", "message"),
    [
        ("other", [], "no control block is called other"),
        (None, ["trip=go"], "NAME is one of permissive"),
        (None, ["permissive=go:2"], "2 is not one value"),
        (None, ["permissive=go:GGIO1.Ind1.stVal"], "is not one value"),  # after an unknown size
    ],
)
def test_bad_choices(small, local, inputs, message):
    with pytest.raises(InputError, match=message):
        imported_settings(inspect_scl(small), local, None, inputs, None)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_files_as_editors_save_them(small, encoding):
    (other := small.with_name("saved.xml")).write_bytes(f"\r\n{SMALL}\x1a".encode(encoding))
    assert inspect_file(other).items == inspect_file(small).items


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "not well-formed"),
        (SMALL[:400], "not well-formed.*line 7"),
        ("<html/>", "root element is html"),
        ('<!DOCTYPE SCL [<!ENTITY e SYSTEM "other.txt">]><SCL>&e;</SCL>', "DOCTYPE"),
        ('<!DOCTYPE SCL [<!ENTITY e "x">]><SCL id="&e;"/>', "DOCTYPE"),
    ],
)
def test_bad_files(small, content, message):
    small.write_text(content)
    with pytest.raises(InputError, match=f"small.scd: .*{message}"):
        inspect_file(small)


def test_the_cid_has_the_settings_addresses_and_every_type(tmp_path):
    changes = ["goose.vlan_id=1001", "goose.go_id=<a&b>", "mms.address=0.0.0.0"]
    options = [word for change in changes for word in ("--set", change)]
    path = tmp_path / "relay.cid"
    ied_command(
        "scl", "export", CONFIG / "line_3840.toml", "-o", path, "--address", "192.0.2.7", *options
    )
    [device] = scl.load_ieds(path)
    [block] = device.goose_controls
    assert (block.go_id, block.address.vlan_id, block.address.app_id) == ("<a&b>", 1001, 0x8001)
    assert device.addresses == ["192.0.2.7"] and len(device.report_controls) == 3
    known = list(scl.load_model(path).references())
    for data_set in device.data_sets:
        for member in data_set.references():
            assert any(
                k.ln == member.ln and k.path[: len(member.path)] == member.path for k in known
            )
    root = etree.parse(path)
    used = root.xpath("//@lnType | //*[local-name() = 'DataTypeTemplates']//@type")
    assert set(used) == set(root.xpath("//*[local-name() = 'DataTypeTemplates']/*/@id"))
    assert len(root.xpath("//*[@pServT = 'SMV']")) == 12


def test_members_may_be_chosen(tmp_path):
    settings = make_settings(goose__members=["PDIF1.Op.phsB", "PTRC1.Tr"])
    (path := tmp_path / "relay.cid").write_bytes(cid(settings))
    names = ["PDIF1.Op.phsB", *(f"PTRC1.Tr.{a}" for a in ("general", "phsA", "phsB", "phsC", "q"))]
    assert [member.reference for member in goose_members(settings)] == names
    assert inspect_file(path).of("goose_stream")[0]["members"] == [f"PROT/{n}" for n in names]


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ([], "must be a list"),
        (["PTRC1.Tr.General"], "did you mean PTRC1.Tr.general"),
        (["PTOC1.Op"], "not on offer"),
        (["PTRC1.Tr", "PTRC1.Tr.q"], "PTRC1.Tr.q is there twice"),
        (["PTRC1.Tr", "PDIF1.Op", "PSCH1.TxPrm", "PSCH1.TxTr"], "far end reads members 6 to 9"),
    ],
)
def test_bad_members(members, message):
    scheme = {"remote_relay": "FAR", "permissive": False, "transfer_trip": True}
    with pytest.raises(InputError, match=f"goose.members: .*{message}"):
        goose_members(make_settings(goose__members=members, teleprotection=scheme))
