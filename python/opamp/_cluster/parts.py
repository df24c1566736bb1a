"""A message as the buffers that MPI carries, and back."""

import pickle
from collections import deque
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

Packed: TypeAlias = list[Any]

# MPI counts bytes in 32 bits. Parts this small also show that a slow transfer is moving.
PART_BYTES = 2**20
# A smaller array is copied into the pickle in less time than a part of its own would take.
_LEAST_BYTES_APART = 2**17


@dataclass(frozen=True)
class _Contents:
    """Goes before a large message: the bytes of its pickle, and of each array that lies apart."""

    sizes: list[int]


def pack(message: object, *, copy: bool = False) -> Packed:
    """Return the buffers of a message. Unless copied, its arrays must not change until they go."""
    apart: list[memoryview] = []

    def stays_inside(buffer: pickle.PickleBuffer) -> bool:
        raw = buffer.raw()
        if raw.nbytes < _LEAST_BYTES_APART:
            return True
        apart.append(np.array(raw).data if copy else raw)
        return False

    body = pickle.dumps(message, 5, buffer_callback=stays_inside)
    if not apart and len(body) < _LEAST_BYTES_APART:
        return [body]
    wholes = [memoryview(body), *apart]
    return [pickle.dumps(_Contents([whole.nbytes for whole in wholes])), *_parts(wholes)]


def is_part(buffer: object) -> bool:
    """Tell whether a buffer of `pack`'s belongs to a large message."""
    return isinstance(buffer, memoryview)


def _parts(wholes: list[memoryview]) -> list[memoryview]:
    return [
        whole[begin : begin + PART_BYTES]
        for whole in wholes
        for begin in range(0, whole.nbytes, PART_BYTES)
    ]


class Assembly:
    """Puts one sender's messages together from their buffers, which come in order."""

    def __init__(self) -> None:
        self._wholes: list[memoryview] = []
        self._vacant: deque[memoryview] = deque()
        self._awaited = 0

    @property
    def open(self) -> bool:
        """Whether parts of a message are still to come."""
        return self._awaited > 0

    @property
    def has_room(self) -> bool:
        """Whether the next buffer is known to be a part of the open message."""
        return bool(self._vacant)

    def room(self, size: int) -> Any:
        """Return where the next buffer goes."""
        return self._vacant.popleft() if self._vacant else bytearray(size)

    def filled(self, buffer: Any) -> list[Any]:
        """Take in the oldest room, now full, and return the message if that ends one."""
        if self._awaited:
            self._awaited -= 1
            if self._awaited:
                return []
            body, *apart = self._wholes
            self._wholes = []
            return [pickle.loads(body, buffers=apart)]
        message = pickle.loads(buffer)
        if not isinstance(message, _Contents):
            return [message]
        self._wholes = [np.empty(size, np.uint8).data for size in message.sizes]
        self._vacant.extend(_parts(self._wholes))
        self._awaited = len(self._vacant)
        return []
