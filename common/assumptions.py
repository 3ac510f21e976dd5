"""What a study assumes, and to which runs that applies."""

from collections.abc import Iterable
from typing import Literal, Self

Topic = Literal["outages", "lead time", "offers", "voll", "one hour", "commitment"]


class Assumption(str):
    """A sentence that knows what it is about. A plain one applies to every run."""

    about: Topic | None

    def __new__(cls, sentence: str, about: Topic | None = None) -> Self:
        assumption = super().__new__(cls, sentence)
        assumption.about = about
        return assumption


def topic_of(assumption: str) -> Topic | None:
    return getattr(assumption, "about", None)


def without(assumptions: Iterable[str], *topics: Topic) -> tuple[str, ...]:
    return tuple(each for each in assumptions if topic_of(each) not in topics)
