"""Which stored sessions are signed, and which are revisions or annual reviews of others."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from pdprior.sessions.document import Session, SignOff


@dataclass(frozen=True)
class Pedigree:
    """Where a stored session stands among the others."""

    id: str
    title: str
    sign_off: SignOff | None = None
    revision: int = 1
    is_review: bool = False
    #: The last hash in its log, by which its successors name it.
    hash: str = ""
    #: The hashes of the sessions that it follows, nearest first. A mere copy follows none.
    follows: tuple[str, ...] = ()

    @classmethod
    def of(cls, session_id: str, session: Session) -> Pedigree:
        follows = []
        if session.origin and session.revision > 1:
            follows.append(session.origin.hash)
        if session.last_year and (follows or session.origin == session.last_year.origin):
            follows.append(session.last_year.origin.hash)
        last_hash = session.log[-1].hash if session.log else ""
        is_review = session.last_year is not None
        return cls(
            session_id, session.about.title, session.sign_off, session.revision, is_review, last_hash, tuple(follows)
        )


def _parent(child: Pedigree, pedigrees: Sequence[Pedigree]) -> Pedigree | None:
    """The nearest of these that the child follows."""
    parents = (other for wanted in child.follows for other in pedigrees if other.hash == wanted and other is not child)
    return next(parents, None)


def _with_descendants(first: Pedigree, children: dict[str, list[Pedigree]]) -> Iterator[Pedigree]:
    """A session, then its revisions, and then its reviews, each with all that follow it."""
    yield first
    for child in sorted(children.pop(first.id, []), key=lambda child: child.revision == 1):
        yield from _with_descendants(child, children)


def lines_of_descent(pedigrees: Sequence[Pedigree]) -> list[list[Pedigree]]:
    """The sessions in lines, each from its first to its newest. The lines are in the order of their first mention."""
    children: dict[str, list[Pedigree]] = {}
    firsts = []
    for pedigree in reversed(pedigrees):
        if parent := _parent(pedigree, pedigrees):
            children.setdefault(parent.id, []).append(pedigree)
        else:
            firsts.append(pedigree)
    lines = [list(_with_descendants(first, children)) for first in firsts]
    # Only files that were edited by hand can follow each other in a circle.
    lines += [[stray] for strays in children.values() for stray in strays]
    places = {pedigree.id: place for place, pedigree in enumerate(pedigrees)}
    return sorted(lines, key=lambda line: min(places[each.id] for each in line))


def newest_successor(session_id: str, pedigrees: Sequence[Pedigree]) -> Pedigree | None:
    """The last revision of this session or, if it has none, its annual review. None if nothing follows it."""
    current = next((pedigree for pedigree in pedigrees if pedigree.id == session_id), None)
    followers = [each for each in pedigrees if current and current.hash in each.follows and each is not current]
    revisions = [
        each for each in followers if current and each.revision > current.revision and each.follows[0] == current.hash
    ]
    if not revisions:
        return max(followers, key=lambda each: each.revision, default=None)
    later = newest_successor(revisions[0].id, pedigrees)
    return later if later and later.revision > revisions[0].revision else revisions[0]
