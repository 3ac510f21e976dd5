"""A header or a label of hourly data as a generator, a bus, an area or a zone."""

import re
from collections.abc import Sequence

from ...errors import InputError
from ...networks.network import Network
from ..grids.case import OFF
from ..grids.names import Kind, Names
from ..wording import label_key, listed_names, quoted

_NUMBER = re.compile(r"(?i)(?:(?:generator|gen|unit|bus|area|zone)[ _]?)?(\d{1,15})(?:\.0+)?")
_UNIT = re.compile(r"(?i)[ _]*[(\[]?(?<![a-z])[kmg]wh?[)\]]?$")  # a header may end in it


class Headers:
    """Areas or zones, by their labels. Its errors name no place."""

    def __init__(self, kind: str, labels: Sequence[str] = ()) -> None:
        self.kind, self._labels = kind, labels

    def position(self, header: str) -> int:
        """OFF for something that is switched off."""
        try:
            return self._find(header)
        except InputError:
            if not _UNIT.search(header):
                raise
            return self._find(_UNIT.sub("", header))

    def has(self, header: str) -> bool:
        try:
            return self.position(header) != OFF
        except InputError:
            return False

    def _find(self, text: str) -> int:
        number = _NUMBER.fullmatch(text)
        by_key = {label_key(label): at for at, label in enumerate(self._labels)}
        for key in filter(by_key.__contains__, map(label_key, [text, number[1] if number else text])):
            return by_key[key]
        known = listed_names(list(self._labels), most=8) or "none"
        raise InputError(f"there is no {self.kind} {quoted(text)}; the study has {known}")


class ElementHeaders(Headers):
    """Buses or generators, which are named as in every other table."""

    def __init__(self, network: Network, kind: Kind) -> None:
        super().__init__(kind)
        self._names = Names(network, kind)

    def _find(self, text: str) -> int:
        names, number = self._names, _NUMBER.fullmatch(text)
        if number and (text[0].isdigit() or not names.is_name(text)):
            return names.position[names.by_number(int(number[1]))]
        return names.position[names.by_text(text)]
