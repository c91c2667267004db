"""The names in a CID file, read without the product's help."""

from xml.etree import ElementTree


def _node(element):
    instance = element.get("inst") or element.get("lnInst") or ""
    return element.get("prefix", "") + element.get("lnClass") + instance


class Cid:
    def __init__(self, path):
        self._root = ElementTree.parse(path).getroot()
        self._types = {t.get("id"): t for t in self._root.find("{*}DataTypeTemplates")}
        (self._device,) = self._root.findall(".//{*}LDevice[@inst='PROT']")
        self._name = self._root.find("{*}IED").get("name") + "PROT"

    def _attributes(self, type_id, path, fc=None):
        for child in self._types[type_id]:
            name, its_fc = f"{path}.{child.get('name')}", child.get("fc", fc)
            if child.get("bType", "Struct") == "Struct":
                yield from self._attributes(child.get("type"), name, its_fc)
            else:
                yield f"{name} {its_fc} {child.get('bType')}"

    def _data_sets(self):
        return {
            data_set.get("name"): [
                ".".join(filter(None, [_node(entry), entry.get("doName"), entry.get("daName")]))
                for entry in data_set
            ]
            for data_set in self._device.findall(".//{*}DataSet")
        }

    def goose(self):
        block = self._device.find(".//{*}GSEControl")
        address = {p.get("type"): p.text for p in self._root.findall(".//{*}GSE//{*}P")}
        return {
            "header": {
                "gocbRef": f"{self._name}/LLN0$GO${block.get('name')}",
                "datSet": f"{self._name}/LLN0${block.get('datSet')}",
                "goID": block.get("appID"),
                "confRev": block.get("confRev"),
                "mac": address["MAC-Address"],
                "appid": address["APPID"],
            },
            "members": self._data_sets()[block.get("datSet")],
        }

    def model(self):
        """Each attribute with its constraint and type, each data set's member, and each block."""
        names = [self._name]
        for node in self._device.findall("*[@lnType]"):
            names += self._attributes(node.get("lnType"), _node(node))
        for name, members in self._data_sets().items():
            names += [f"{name} holds {member}" for member in members]
        for block in self._device.findall(".//*[@datSet]"):
            enabled = block.find("{*}RptEnabled")
            count = 0 if enabled is None else int(enabled.get("max"))
            for instance in [f"{k + 1:02}" for k in range(count)] or [""]:
                names.append(f"{block.get('name')}{instance} sends {block.get('datSet')}")
        return names
