"""Digests of all that a run's results depend on, so that a resumed run mixes no other study's hours in."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ...common import VERSION
from ...models.hourly import ScaledLoad
from ...models.study import Study
from .earlier_releases import FIELDS, OPTIONS_0_1_0, newer_than_0_1_0, newer_than_0_2_0
from .timeline import Timeline

_VERSION = "the version of gridreserve"
_FIRST_RELEASE = "0.1.0"


@dataclass(frozen=True, kw_only=True, eq=False)
class Fingerprint:
    """Each digest has the name that a refusal to resume gives it."""

    given: Study  # as the caller gave it
    timeline: Timeline
    methods: tuple[str, ...]
    low_load: str
    options: dict[str, Any]

    def digests(self, release: str = VERSION) -> dict[str, str]:
        hourly = self.given.hourly and self.timeline.study.hourly
        parts = self._parts(self.options) | {"the hourly data": hourly and replace(hourly, notices=())}
        parts |= {"the actuals": actuals} if (actuals := self.timeline.study.actuals) else {}
        if release not in FIELDS:
            study = self.given
            parts |= {
                "the batteries": study.storage,
                "the forecast errors": study.error_source or study.errors,
            }
        return _digests(parts, FIELDS.get(release, {})) | {_VERSION: repr(VERSION).encode().hex()}

    def as_of(self, stored: Mapping[str, str]) -> Self:
        """With the settings that the study leaves open as an earlier release took them."""
        if version_in(stored) not in FIELDS:
            return self
        reliability = replace(self.given.reliability, all_states=bool(self.given.reliability.all_states))
        options = self.options | {"all_states": self.options["all_states"] or None}
        candidates = [
            replace(
                self,
                given=replace(self.given, reliability=reliability, dispatchable_loads=kind),
                options=options,
            )
            for kind in (self.given.dispatchable_loads, "flexible")
        ]
        return min(candidates, key=lambda each: len(each.changes_since(stored)))

    def changes_since(self, stored: Mapping[str, str]) -> list[str]:
        """A change of version is none: its hours are kept, and the result says so."""
        release = version_in(stored)
        newer = newer_than_0_2_0(self.given) if release in FIELDS else []
        if release == _FIRST_RELEASE and "the hourly data" not in stored:
            options = {key: self.options[key] for key in OPTIONS_0_1_0}
            digests = _digests(self._parts(options), FIELDS[release])
            newer = newer_than_0_1_0(self.given, self.options) + newer
        else:
            digests = self.digests(release)
        changed = [name for name in digests if name != _VERSION and stored.get(name) != digests[name]]
        return list(dict.fromkeys(changed + newer))

    def _parts(self, options: dict[str, Any]) -> dict[str, Any]:
        study, profile = self.given, self.timeline.profile
        # The rest is taken whole, so that no field of a study can be forgotten.
        done: dict[str, Any] = dict.fromkeys(("network", "bids", "offers", "interruptible", "scenarios"))
        texts: dict[str, Any] = dict(
            name="", dispatch_source="", why_no_errors="", notices=(), assumptions=()
        )
        rest = replace(
            study, **done, **texts, hourly=None, actuals=None, storage=(), errors=None, error_source=None
        )
        return {
            "the grid": (study.network, study.bids),
            "the offers": (study.offers, study.interruptible),
            "the outages": study.scenarios,
            "the load profile": (profile["load_mw"].to_numpy(), profile["label"].tolist()),
            "the method": self.methods,
            "the options": (self.low_load, options),
            "the study's settings": rest,
        }


def version_in(stored: Mapping[str, str]) -> str:
    return bytes.fromhex(stored[_VERSION]).decode().strip("'")


def _digests(parts: Mapping[str, Any], chosen_fields: Mapping[str, str]) -> dict[str, str]:
    known: dict[int, bytes] = {}  # spares the records that many scenarios share

    def digest(value: Any) -> bytes:
        """Of the content alone, which a pickle is not."""
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, int | float):
            return repr(float(value)).encode()
        if isinstance(value, np.ndarray):
            return hashlib.sha256(value.astype(float).tobytes()).digest()
        if isinstance(value, ScaledLoad):  # as of the array that it stands for
            hashed = hashlib.sha256()
            for row in value:
                hashed.update(row.tobytes())
            return hashed.digest()
        if is_dataclass(value):
            if id(value) not in known:
                names = chosen_fields.get(type(value).__name__, "").split()
                known[id(value)] = digest([getattr(value, name) for name in names] or _set_fields(value))
            return known[id(value)]
        if isinstance(value, Mapping | frozenset):
            value = sorted(value.items() if isinstance(value, Mapping) else value)
        if isinstance(value, list | tuple | pd.Index):
            return hashlib.sha256(b",".join(map(digest, value))).digest()
        return repr(value).encode()

    return {name: digest(value).hex() for name, value in parts.items()}


def _set_fields(record: Any) -> list[tuple[str, Any]]:
    """Those that are not at their defaults, so that a later release can add a field and still resume."""
    pairs = ((field, getattr(record, field.name)) for field in fields(record))
    return [(f.name, value) for f, value in pairs if type(value) is not type(f.default) or value != f.default]
