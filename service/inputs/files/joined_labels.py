"""Headings that join an asset's name to one of its figures: AAA.Close, Volume_AAA, ('Close', 'AAA')."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from service.inputs.files.vocabulary import FIELDS, SURE_FIELDS, plain

_TUPLE = re.compile(r"\('([^']*)', '([^']*)'\)")
_JOINT = re.compile(r"[\s:|][\s:|/-]*|[._/-]+(?!\s)")
_LONGEST_FIELD = 4
# These tell funds apart as often as figures: Low Beta and High Beta, World and World Value.
_STYLES = {"open", "high", "low", "value"}


class Cut(NamedTuple):
    name: str
    field: str
    """Empty if the label is a name alone."""


def split_labels(labels: Sequence[str]) -> list[Cut] | None:
    """Each label's name and field, if the labels show that an asset has several columns."""
    if len(set(labels)) < len(labels):
        return None
    splits = [split for field_leads in (False, True) if (split := _split(labels, field_leads))]
    return max(splits, key=lambda split: sum(bool(cut.field) for cut in split), default=None)


def names_a_figure(label: str) -> bool:
    """Whether a label that was not split still reads as a figure, and not as an asset."""
    return plain(label) in SURE_FIELDS or "volume" in map(plain, _JOINT.split(label))


def _split(labels: Sequence[str], field_leads: bool) -> list[Cut] | None:
    cuts = {label: _cuts(label, field_leads) for label in labels}
    known: dict[str, set[str]] = defaultdict(set)
    for label in labels:
        for name, field in reversed([] if plain(label) in FIELDS else cuts[label]):
            if plain(field) in FIELDS or (plain(field) == "vol" and name in cuts):
                known[name].add(plain(field))
                break
    owners = {name for name, fields in known.items() if _are_figures(fields)}
    owned = {label: cut for label in labels for cut in reversed(cuts[label]) if cut.name in owners}
    owned |= {name: Cut(name, "") for name in owners if name in cuts}
    # One name with a field that is not known proves nothing: Close Brothers, Lehman Brothers.
    uses = Counter(cut.field for cut in owned.values())
    if not any(len(known[name]) > 1 or name in cuts for name in owners) and not any(
        count > 1 and plain(field) not in FIELDS for field, count in uses.items()
    ):
        return None
    return [
        owned.get(label) or next((cut for cut in cuts[label] if cut.field in uses), Cut(label, "")) for label in labels
    ]


def _are_figures(fields: set[str]) -> bool:
    return bool(fields & SURE_FIELDS) or "vol" in fields or (len(fields) > 1 and not fields <= _STYLES)


def _cuts(label: str, field_leads: bool) -> list[Cut]:
    """The ways to cut a label in two, the shortest field first."""
    if len(label) > 200:
        return []
    if match := _TUPLE.fullmatch(label):
        halves = [(match[1], match[2])]
    else:
        halves = [(label[: joint.start()], label[joint.end() :]) for joint in _JOINT.finditer(label)]
    cuts = [Cut(*pair[::-1]) for pair in halves] if field_leads else [Cut(*pair) for pair in reversed(halves)]
    return [cut for cut in cuts[:_LONGEST_FIELD] if all(cut) and plain(cut.name) not in SURE_FIELDS]
