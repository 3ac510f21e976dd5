"""What a variant may name in a study that has been read."""

import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ....errors import InputError
from ....models.study import Study
from ....networks.network import Roster
from ...grids.case import OFF
from ...grids.names import Kind, Listing, Names
from ...wording import label_key, nearest_names, quoted, simplify

Label = int | str
_KINDS: tuple[Kind, ...] = ("generator", "storage", "branch", "dc_line")


class Named(NamedTuple):
    kind: Kind
    at: int  # position


def names_of(study: Study, kind: Kind) -> Names:
    batteries, lines = study.storage, [line.id for line in study.network.dc_lines]
    ids = range(1, len(batteries) + 1)
    listings = {
        "storage": Listing(Roster(id=np.array(ids), name=tuple(each.name for each in batteries)), ids),
        "dc_line": Listing(Roster(id=np.array(lines)), lines),
    }
    return Names(study.network, kind, listings.get(kind))


def id_at(names: Names, position: int) -> int:
    return next(id_ for id_, at in names.position.items() if at == position)


def name_of(study: Study, named: Named) -> str:
    """Its own name, or else its kind and id."""
    names = names_of(study, named.kind)
    id_ = id_at(names, named.at)
    return names.name(id_) or names.label(id_)


def find(study: Study, label: Label) -> list[Named]:
    """One element, with all its windings or sections; or the generators of a fuel."""
    text = str(label).strip()
    names: dict[Kind, Names] = {kind: names_of(study, kind) for kind in _KINDS}
    if numbered := re.fullmatch(r"(?i)(generator|storage|branch|dc[ _-]line)? ?([0-9]{1,15})", text):
        written = simplify(numbered[1] or "generator")
        own = next(each for kind, each in names.items() if simplify(kind) == written)
        if not (numbered[1] and any(each.is_name(text) for each in names.values())):
            return _in_service(own, own.by_number(int(numbered[2])), text)
    if len(found := [each for each in names.values() if each.is_name(text)]) > 1:
        labels = " and ".join(each.label(each.by_text(text), with_name=True) for each in found)
        raise InputError(f"{quoted(text)} is ambiguous: it fits {labels}. Write the kind and the number")
    if found:
        return _in_service(found[0], found[0].by_text(text), text)
    units = study.network.generators
    if of_fuel := [at for at, fuel in enumerate(units.fuel) if fuel and label_key(fuel) == label_key(text)]:
        return [Named("generator", at) for at in of_fuel]
    for kind in ("branch", "generator"):  # by its buses and circuit, or as a result labels it
        with suppress(InputError):
            return _in_service(names[kind], names[kind].by_text(text), text)
    known = [*units.name, *(each.name for each in study.storage), *study.network.branches.name, *units.fuel]
    hint = nearest_names(text, known) or "; give a generator's id, or write `branch 7`"
    raise InputError(f"there is no unit, branch or fuel {quoted(text)}{hint}")


def _in_service(names: Names, id_: int, text: str) -> list[Named]:
    positions = [at for part in names.whole(id_) if (at := names.position[part]) != OFF]
    if not positions:
        raise InputError(f"{names.kind} {quoted(text)} is switched off in the study already")
    return [Named(names.kind, at) for at in positions]
