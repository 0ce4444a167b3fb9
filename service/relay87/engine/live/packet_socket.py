"""AF_PACKET sockets on the process bus, and errors that say how to fix what is missing."""

import ctypes
import errno
import fcntl
import socket
import struct
from collections.abc import Collection, Iterable

from relay87.engine.live.frame_filter import Wanted, attach_filter
from relay87_protocols.errors import InputError
from relay87_protocols.ethernet import ETHERTYPE_SV

SOL_PACKET, SO_TIMESTAMPNS = 263, 35
_ETH_P_ALL = 3
_PACKET_ADD_MEMBERSHIP, _PACKET_DROP_MEMBERSHIP, _PACKET_IGNORE_OUTGOING = 1, 2, 23
_MEMBER_MULTICAST, _MEMBER_PROMISCUOUS, _MEMBER_ALL_MULTICAST, _MEMBER_UNICAST = 0, 1, 2, 3
_PR_CAPBSET_READ, _PR_GET_NO_NEW_PRIVS, _CAP_NET_RAW = 23, 39, 13
_SIOCGIFFLAGS, _IFF_RUNNING = 0x8913, 0x40


def open_packet_socket(interface: str) -> socket.socket:
    """A socket that can send on `interface`, and hears nothing until `listen` is called."""
    interface_index(interface)
    packet_socket = unbound_packet_socket(interface)
    packet_socket.bind((interface, 0))
    return packet_socket


def unbound_packet_socket(interface: str) -> socket.socket:
    """A socket for an interface that need not exist yet."""
    if not hasattr(socket, "AF_PACKET"):
        raise InputError(f"interface {interface}: raw Ethernet needs Linux")
    try:
        return socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
    except PermissionError:
        raise InputError(
            f"interface {interface}: raw Ethernet needs the CAP_NET_RAW capability. {_cure()}"
        ) from None


def _cure() -> str:
    prctl, unused = ctypes.CDLL(None).prctl, [ctypes.c_ulong(0)] * 4
    if prctl(_PR_GET_NO_NEW_PRIVS, *unused) == 1 and prctl(_PR_CAPBSET_READ, ctypes.c_ulong(_CAP_NET_RAW)) == 1:
        return (
            "It is allowed here, but no-new-privileges keeps this user from taking it up. In a systemd unit, set "
            "AmbientCapabilities=CAP_NET_RAW. In a container, make relay87 the first program, with no shell or "
            "--init before it, or drop no-new-privileges (allowPrivilegeEscalation: true)"
        )
    return (
        "Run as root, set AmbientCapabilities=CAP_NET_RAW in a systemd unit, or give a container --cap-add NET_RAW"
    )


def interface_index(interface: str) -> int:
    try:
        return socket.if_nametoindex(interface)
    except (OSError, ValueError):
        present = ", ".join(name for _, name in socket.if_nameindex())
        raise InputError(f"interface {interface}: there is no such interface; choose one of: {present}") from None


def listen(
    packet_socket: socket.socket,
    interface: str,
    ethertypes: Iterable[int] = (ETHERTYPE_SV,),
) -> None:
    """Start to receive the frames of `ethertypes`, whatever their address."""
    wanted = dict.fromkeys(ethertypes, (None,))
    receive(packet_socket, interface, wanted)
    for membership in memberships(interface, wanted, promiscuous=True):
        set_membership(packet_socket, membership, True)


def receive(packet_socket: socket.socket, interface: str, wanted: Wanted, sv_ids: Collection[str] = ()) -> None:
    """The filter goes on before the bind, so that no other frame is ever queued. The bind is to every protocol
    because only such a socket is told a frame's VLAN.
    """
    attach_filter(packet_socket, wanted, sv_ids)
    try:
        packet_socket.setsockopt(SOL_PACKET, _PACKET_IGNORE_OUTGOING, 1)
    except OSError as error:  # before Linux 4.20 the copies arrive, and count as duplicates
        if error.errno != errno.ENOPROTOOPT:
            raise
    packet_socket.bind((interface, _ETH_P_ALL))


def memberships(interface: str, wanted: Wanted, promiscuous: bool) -> set[bytes]:
    """What to join so that the card passes these frames up. Some cards drop tagged frames unless promiscuous.

    The kernel ends a membership with its socket, so even a relay that is killed leaves the interface as it was.
    """
    kinds = [(_MEMBER_PROMISCUOUS, b"")] * promiscuous
    for address in {address for destinations in wanted.values() for address in destinations}:
        if address is None:
            kinds.append((_MEMBER_ALL_MULTICAST, b""))
        else:
            kinds.append((_MEMBER_MULTICAST if address[0] & 1 else _MEMBER_UNICAST, address))
    index = interface_index(interface)
    return {struct.pack("iHH8s", index, kind, len(address), address) for kind, address in kinds}


def set_membership(packet_socket: socket.socket, membership: bytes, joined: bool) -> None:
    packet_socket.setsockopt(SOL_PACKET, _PACKET_ADD_MEMBERSHIP if joined else _PACKET_DROP_MEMBERSHIP, membership)


def hardware_address(packet_socket: socket.socket) -> bytes:
    return bytes(packet_socket.getsockname()[4]).ljust(6, b"\0")[:6]


def is_running(packet_socket: socket.socket, interface: str) -> bool:
    """Whether the interface is up and has a carrier."""
    answer = fcntl.ioctl(packet_socket, _SIOCGIFFLAGS, struct.pack("16s24x", interface.encode()))
    return bool(struct.unpack_from("H", answer, 16)[0] & _IFF_RUNNING)
