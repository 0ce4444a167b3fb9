"""Reading and writing BER elements in plain Python, for tools. The protection plane has its own kernels."""

from collections.abc import Iterator


def elements(data: bytes) -> Iterator[tuple[int, bytes]]:
    """The tag and value of each element in turn. Raises ValueError where a length does not fit."""
    offset = 0
    while offset < len(data):
        if offset + 2 > len(data):
            raise ValueError("an element is cut off before its length")
        tag, length = data[offset : offset + 2]
        offset += 2
        if length & 0x80:
            if not 1 <= (width := length & 0x7F) <= 4:
                raise ValueError(f"element 0x{tag:02X} has an impossible length")
            length = int.from_bytes(data[offset : offset + width])
            offset += width
        if offset + length > len(data):
            raise ValueError(f"element 0x{tag:02X} is longer than what holds it")
        yield tag, data[offset : offset + length]
        offset += length


def element(tag: int, value: bytes) -> bytes:
    if len(value) < 0x80:
        return bytes([tag, len(value)]) + value
    width = (len(value).bit_length() + 7) // 8
    return bytes([tag, 0x80 | width]) + len(value).to_bytes(width) + value


def integer_octets(value: int) -> bytes:
    """The shortest two's complement, which unsigned values take too."""
    return value.to_bytes((value if value >= 0 else ~value).bit_length() // 8 + 1, signed=True)
