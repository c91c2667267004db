"""What clients may download: links to this relay's records, in a folder that holds no more."""

import re
from contextlib import suppress
from pathlib import Path

from ied.formats.model import record_stem_pattern

_LISTED_MAX = 3000  # files; the newest
_LIST, _OPEN = 0, 1  # the other services write, delete and rename


class Store:
    def __init__(self, root: Path, records: Path, relay: str) -> None:
        self.root, self._records = root, records.absolute()
        self._ours = rf"{record_stem_pattern(relay)}\.(cfg|dat|hdr)"
        self._folder = root / "COMTRADE"
        self.refresh()

    def refresh(self) -> None:
        with suppress(OSError):  # the recorder reports trouble with the disk
            self._folder.mkdir(parents=True, exist_ok=True)
            names = [p.name for p in self._records.iterdir() if re.fullmatch(self._ours, p.name)]
            wanted = set(sorted(names)[-_LISTED_MAX:])
            linked = {path.name for path in self._folder.iterdir()}
            for name in linked - wanted:
                (self._folder / name).unlink()
            for name in wanted - linked:
                (self._folder / name).symlink_to(self._records / name)

    def allows(self, service: int, name: str) -> bool:
        if service == _LIST:
            return name.strip("/") in ("", "*", "COMTRADE")
        return service == _OPEN and bool(re.fullmatch(f"/?COMTRADE/{self._ours}", name))
