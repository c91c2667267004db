"""A classic BPF program that lets only the wanted streams wake the real-time thread.

It goes by svID and gocbRef, since several streams may share a MAC address and an APPID. For that
it walks the BER: X holds the offset of the element in hand.
"""

import struct
from collections.abc import Collection, Sequence
from itertools import groupby

Instruction = tuple[int, int, int, int]  # code, jump if true, jump if false, constant

LOAD = {4: 0x40, 2: 0x48, 1: 0x50}  # A = the bytes at X + k
LOAD_ABSOLUTE, LOAD_MEMORY, STORE = 0x20, 0x60, 0x02
X_CONSTANT, X_MEMORY, X_FROM_A, A_FROM_X = 0x01, 0x61, 0x07, 0x87
ADD, ADD_X, AND = 0x04, 0x0C, 0x54
JUMP, IF_EQUAL, IF_AT_LEAST, RETURN = 0x05, 0x15, 0x35, 0x06
PACKET_TYPE, OUTGOING = 0xFFFFF004, 4
LENGTH, NEXT_ASDU = 0, 1  # scratch memory

ACCEPT: list[Instruction] = [(RETURN, 0, 0, 0xFFFF)]
DROP: list[Instruction] = [(RETURN, 0, 0, 0)]
_MISS: Instruction = (JUMP, 0, 0, -1)  # becomes a jump past the last name
ASDUS_MAX = 8
INSTRUCTIONS_MAX = 4096


def _op(code: int, k: int = 0) -> list[Instruction]:
    return [(code, 0, 0, k)]


def _when(value: int, block: list[Instruction]) -> list[Instruction]:
    """Conditional jumps reach only 255 instructions, so a plain jump skips the block."""
    return [(IF_EQUAL, 1, 0, value), (JUMP, 0, 0, len(block)), *block]


def _unless(value: int, block: list[Instruction]) -> list[Instruction]:
    return [(IF_EQUAL, len(block), 0, value), *block]


def _advance(size: int) -> list[Instruction]:
    return _op(A_FROM_X) + _op(ADD, size) + _op(X_FROM_A)


# Steps over a tag and a length of any form, and keeps the length.
_ENTER: list[Instruction] = [
    *_op(LOAD[1], 1),
    (IF_AT_LEAST, 6, 0, 0x82),
    (IF_EQUAL, 0, 9, 0x81),
    *_advance(1),
    *_op(LOAD[1], 1),
    *_op(JUMP, 4),
    *_op(AND, 0x7F),
    *_op(ADD_X),
    *_op(X_FROM_A),
    *_op(LOAD[2]),
    *_op(STORE, LENGTH),
    *_advance(2),
]
_END_OF_VALUE = _op(LOAD_MEMORY, LENGTH) + _op(ADD_X)
_SKIP = _ENTER + _END_OF_VALUE + _op(X_FROM_A)


def _search(cases: Sequence[tuple[int, list[Instruction]]]) -> list[Instruction]:
    """Runs the block whose value is in A, by bisection. The values are in rising order."""
    if len(cases) == 1:
        return [(IF_EQUAL, 1, 0, cases[0][0]), _MISS, *cases[0][1]]
    low, high = _search(cases[: len(cases) // 2]), cases[len(cases) // 2 :]
    return [(IF_AT_LEAST, 0, 1, high[0][0]), (JUMP, 0, 0, len(low)), *low, *_search(high)]


def _spell(names: Sequence[bytes], at: int) -> list[Instruction]:
    """For sorted names of one length that agree before `at`."""
    if at == len(names[0]):
        return ACCEPT
    end = at + (size := next(size for size in LOAD if at + size <= len(names[0])))
    groups = groupby(names, lambda name: int.from_bytes(name[at:end]))
    return _op(LOAD[size], at) + _search([(value, _spell([*g], end)) for value, g in groups])


def _accept_names(names: Collection[str]) -> list[Instruction]:
    """A tree, since the kernel runs it for every frame and a station has many names."""
    ordered = sorted({text.encode() for text in names}, key=lambda name: (len(name), name))
    tree = _search([(length, _spell([*group], 0)) for length, group in groupby(ordered, len)])
    steps = [(JUMP, 0, 0, len(tree) - k) if s is _MISS else s for k, s in enumerate(tree, 1)]
    return _ENTER + _op(LOAD_MEMORY, LENGTH) + steps


def _sv(sv_ids: Collection[str], asdus: int) -> list[Instruction]:
    """One frame may mix svIDs. One with more ASDUs than are looked at is let through."""
    is_asdu = _op(LOAD[1]) + _unless(0x30, DROP)
    one = is_asdu + _ENTER + _END_OF_VALUE + _op(STORE, NEXT_ASDU)
    one += _accept_names(sv_ids) + _op(X_MEMORY, NEXT_ASDU)
    to_list = _advance(10) + _ENTER + _SKIP + _op(LOAD[1]) + _unless(0xA2, _SKIP) + _ENTER
    return to_list + one * asdus + is_asdu + ACCEPT


def programs(
    sv_ids: Collection[str] | None, gocb_refs: Collection[str] | None, outgoing: bool = True
) -> list[bytes]:
    """Filters from the strictest to the smallest, as kernels limit their size. None means all."""
    start = [] if outgoing else _op(LOAD_ABSOLUTE, PACKET_TYPE) + _when(OUTGOING, DROP)
    start += _op(X_CONSTANT, 12)
    for ethertype, size in (0x88A8, 4), (0x8100, 4), (0x892F, 6), (0x8100, 4):
        start += _op(LOAD[2]) + _when(ethertype, _advance(size))
    start += _op(LOAD[2])

    results = []
    for asdus in ASDUS_MAX, 2, 1, 0:
        sv = DROP if sv_ids is not None and not sv_ids else ACCEPT
        goose = DROP if gocb_refs is not None and not gocb_refs else ACCEPT
        if sv_ids and asdus:
            sv = _sv(sv_ids, asdus)
        if gocb_refs and asdus:
            goose = _advance(10) + _ENTER + _accept_names(gocb_refs) + DROP
        program = start + _when(0x88B8, goose) + _when(0x88BA, sv) + DROP
        if len(program) <= INSTRUCTIONS_MAX:
            results.append(b"".join(struct.pack("HBBI", *step) for step in program))
    return results
