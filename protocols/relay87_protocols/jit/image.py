"""Links x86-64 object files into one block of memory.

LLVM's own linker scatters them, so each call and each constant needs a full address. In one block they need none,
and the processor has few pages to look up.
"""

import ctypes
import mmap
import struct
from collections.abc import Callable, Sequence
from typing import NamedTuple

from relay87_protocols.pages import HUGE_PAGE_OCTETS, address_of, map_memory

_NO_BITS, _SYMBOLS, _RELOCATIONS = 8, 2, 4  # kinds of section
_WRITTEN, _LOADED = 1, 2  # its flags
_UNDEFINED, _COMMON = 0, 0xFFF2  # in place of a symbol's section
_ABSOLUTE, _RELATIVE, _CALL, _RELATIVE_TO_SLOT = 1, 2, 4, (9, 41, 42)  # kinds of relocation
_JUMP_THROUGH_SLOT = bytes.fromhex("ff25f2ffffff")  # to the address in the 8 octets before it


class _Section(NamedTuple):
    kind: int
    flags: int
    start: int
    size: int
    link: int
    target: int
    alignment: int


class _ObjectFile:
    def __init__(self, content: bytes) -> None:
        table, count = struct.unpack_from("<40xQ12xH", content)
        self.content = content
        self.sections = [
            _Section(*struct.unpack_from("<4xIQ8xQQIIQ", content, table + 64 * n)) for n in range(count)
        ]
        [symbols] = (each for each in self.sections if each.kind == _SYMBOLS)
        names = self.octets(self.sections[symbols.link])
        self.symbols = [
            (names[name : names.index(0, name)].decode(), info >> 4 != 0, section, value, size)
            for name, info, section, value, size in struct.iter_unpack("<IBxHQQ", self.octets(symbols))
        ]

    def octets(self, section: _Section) -> bytes:
        if section.kind == _NO_BITS:
            return bytes(section.size)
        return self.content[section.start : section.start + section.size]


class Image:
    """Code and constants, which cannot be written, then variables, which cannot be run."""

    def __init__(self, objects: Sequence[bytes], find_outside: Callable[[str], int], is_busy: bool) -> None:
        room = _round_up(sum(map(len, objects)), mmap.PAGESIZE)  # a file is larger than all that it needs in memory
        room = _round_up(room, HUGE_PAGE_OCTETS) if is_busy else room
        self._memory = map_memory(2 * room, [0] * is_busy)
        self._start = address_of(self._memory)
        self._ends = [self._start, self._start + room]  # of the code, and of the variables
        self._find_outside, self._slots = find_outside, dict[int, int]()
        self.addresses: dict[str, int] = {}
        for file, places in [(file, self._place(file)) for file in map(_ObjectFile, objects)]:
            self._relocate(file, *places)
        protection = mmap.PROT_READ | mmap.PROT_EXEC
        if ctypes.CDLL(None, use_errno=True).mprotect(*map(ctypes.c_size_t, (self._start, room)), protection):
            raise OSError(ctypes.get_errno(), "this process may not run code that it has compiled")

    def _append(self, octets: bytes, alignment: int, is_written: bool = False) -> int:
        address = _round_up(self._ends[is_written], max(alignment, 1))
        self._ends[is_written] = address + len(octets)
        self._memory[address - self._start : address - self._start + len(octets)] = octets
        return address

    def _place(self, file: _ObjectFile) -> tuple[dict[int, int], dict[int, int]]:
        """The addresses of its sections, and of the symbols that it defines, by their numbers."""
        sections = {
            number: self._append(file.octets(each), each.alignment, bool(each.flags & _WRITTEN))
            for number, each in enumerate(file.sections)
            if each.flags & _LOADED and each.kind < 0x7000_0000  # nothing unwinds through a kernel
        }
        symbols = {}
        for number, (name, is_global, section, value, size) in enumerate(file.symbols):
            if section == _COMMON:
                symbols[number] = self._append(bytes(size), value, is_written=True)
            elif section in sections:
                symbols[number] = sections[section] + value
            if is_global and section != _UNDEFINED:
                self.addresses[name] = symbols[number]
        return sections, symbols

    def _relocate(self, file: _ObjectFile, sections: dict[int, int], symbols: dict[int, int]) -> None:
        for table in (each for each in file.sections if each.kind == _RELOCATIONS and each.target in sections):
            for offset, kind, number, addend in struct.iter_unpack("<QIIq", file.octets(table)):
                place, name = sections[table.target] + offset, file.symbols[number][0]
                inside = symbols.get(number) or self.addresses.get(name)
                address = inside or self._find_outside(name)
                if kind == _ABSOLUTE:
                    struct.pack_into("<Q", self._memory, place - self._start, address + addend)
                    continue
                if kind in _RELATIVE_TO_SLOT:
                    address = self._slot(address)
                elif kind == _CALL and not inside:
                    address = self._slot(address) + 8
                elif kind not in (_RELATIVE, _CALL):
                    raise NotImplementedError(f"relocation {kind}, for {name}")
                struct.pack_into("<i", self._memory, place - self._start, address + addend - place)

    def _slot(self, address: int) -> int:
        """A place within reach that holds `address`, and is followed by a jump to it."""
        if address not in self._slots:
            self._slots[address] = self._append(struct.pack("<Q", address) + _JUMP_THROUGH_SLOT, 16)
        return self._slots[address]


def _round_up(octets: int, step: int) -> int:
    return octets + -octets % step
