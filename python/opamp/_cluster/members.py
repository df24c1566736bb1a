"""Rank 0's record of one worker, and how long it waits for one."""

import itertools
import weakref
from dataclasses import dataclass, field

from opamp._cluster.cached_view import CachedView
from opamp._cluster.messages import Assignment, Hello, ViewBody

# A worker's own rows cannot be replaced, so it gets long enough to outlast a pause.
_LEAST_TIMEOUT, _TIMEOUT_IN_REPLIES = 20.0, 20.0
# Before the call a program may be reading its block, and nothing yet shows how long that takes.
_LEAST_TIMEOUT_AT_START, _TIMEOUT_WITH_NO_REPLIES = 60.0, 300.0


@dataclass(frozen=True)
class WorkerReport:
    """What one worker did in a job.

    Attributes
    ----------
    rank : int
    replies : int
        The products that it returned.
    late_replies : int
        Those that came after their step had gone ahead.
    rows_taken_over : int
        How many of other workers' rows it multiplied.
    """

    rank: int
    replies: int
    late_replies: int
    rows_taken_over: int


@dataclass(eq=False)
class Member:
    """A worker, which has at most one task at a time. Times are on the pool's clock."""

    rank: int
    hello: Hello | None = None
    own: slice = field(default_factory=lambda: slice(0, 0))
    #: The runs of rows that it holds now, its own or not.
    held: list[slice] = field(default_factory=list)
    #: Each of those runs, split into the blocks of a sweep's steps.
    sub_blocks: list[list[slice]] = field(default_factory=list)
    #: The cached views that it has been sent.
    sent_views: dict[int, weakref.ref[CachedView]] = field(default_factory=dict)
    threads: int = 1
    assignment: Assignment | None = None
    #: How many reads of its rows the task counts as.
    passes: int = 0
    round: int = 0
    asked_at: float = 0.0
    heard_at: float = 0.0
    longest_reply: float = 0.0
    #: While this is set, others have its rows. It gets them back once idle and past this time.
    excluded_until: float | None = None
    stalls: int = 0
    replies: int = 0
    late_replies: int = 0
    borrowed: set[tuple[int, int]] = field(default_factory=set)

    @property
    def idle(self) -> bool:
        return self.hello is not None and self.assignment is None

    def update_views(self, view: CachedView | None) -> tuple[dict[int, ViewBody], list[int]]:
        """Return the views that it lacks for `view`, and the keys of those out of use."""
        views: dict[int, ViewBody] = {}
        while view is not None and view.key not in self.sent_views:
            self.sent_views[view.key] = weakref.ref(view)
            parent = view.parent
            views[view.key] = (view.make, None if parent is None else parent.key)
            view = parent
        dropped = [key for key, sent in self.sent_views.items() if sent() is None]
        for key in dropped:
            del self.sent_views[key]
        return views, dropped

    def describe(self) -> str:
        """Name the rank and its rows."""
        if self.own.stop == self.own.start:
            return f"rank {self.rank}"
        return f"rank {self.rank}, which holds rows {self.own.start} to {self.own.stop - 1},"

    def report(self) -> WorkerReport:
        """Return its public statistics."""
        taken = reached = 0
        for begin, end in sorted(self.borrowed):
            taken += max(end - max(begin, reached), 0)
            reached = max(reached, end)
        return WorkerReport(self.rank, self.replies, self.late_replies, taken)


def height(run: slice) -> int:
    """Return the number of rows in a run."""
    return int(run.stop - run.start)


def cut(run: slice, parts: int, index: int) -> slice:
    """Return one of `parts` nearly equal pieces of a run, as `numpy.array_split` cuts them."""
    least, larger = divmod(height(run), parts)
    begin = run.start + index * least + min(index, larger)
    return slice(begin, begin + least + (index < larger))


def sub_blocks_of(run: slice, most: int, grain: int) -> list[slice]:
    """Cut a run into nearly equal pieces, each a whole number of grains from its start."""
    grains = -(-height(run) // grain)
    count = min(most, grains)
    bounds = [run.start + grain * cut(slice(0, grains), count, at).start for at in range(count)]
    return list(itertools.starmap(slice, itertools.pairwise([*bounds, run.stop])))


def lay_out_blocks(members: list[Member], name: str, *, is_square: bool) -> tuple[int, int]:
    """Stack the workers' own blocks in rank order, and return the shape of the whole."""
    shapes = {member.rank: member.hello.traits.stored_shape for member in members if member.hello}
    size = shapes[1][1]
    for rank, shape in shapes.items():
        if shape[1] != size:
            raise ValueError(
                f"{name} must have the same number of columns on every worker, "
                f"got shape {shapes[1]} on rank 1 and {shape} on rank {rank}"
            )
    bounds = [0, *itertools.accumulate(rows for rows, _ in shapes.values())]
    if is_square and (bounds[-1] != size or size == 0):
        raise ValueError(
            f"{name} must be square and not empty, but the workers' blocks stack up to shape "
            f"({bounds[-1]}, {size}); give each worker its own rows only"
        )
    if bounds[-1] == 0:
        raise ValueError(f"{name} is empty, with shape (0, {size})")
    for member, (begin, end) in zip(members, itertools.pairwise(bounds), strict=True):
        member.own = slice(begin, end)
    return bounds[-1], size


def allowed_silence(member: Member, members: list[Member]) -> float:
    """Return the silence after which a worker is given up, from its or its peers' replies."""
    if member.hello is None:
        arrivals = [other.heard_at for other in members if other.hello]
        if not arrivals:
            return _TIMEOUT_WITH_NO_REPLIES
        return max(_LEAST_TIMEOUT_AT_START, _TIMEOUT_IN_REPLIES * max(arrivals))
    if member.longest_reply:
        return max(_LEAST_TIMEOUT, _TIMEOUT_IN_REPLIES * member.longest_reply)
    timed = [other for other in members if other.longest_reply]
    if not timed:
        return _TIMEOUT_WITH_NO_REPLIES
    peer = max(timed, key=lambda other: height(other.own))
    expected = peer.longest_reply * max(1, height(member.own) / max(height(peer.own), 1))
    return max(_LEAST_TIMEOUT_AT_START, _TIMEOUT_IN_REPLIES * expected)
