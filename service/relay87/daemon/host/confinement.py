"""How a child of the daemon gives up what it inherited. Call these before the process starts a thread."""

import ctypes
import errno
import fcntl
import os
import struct
from contextlib import suppress
from pathlib import Path

NET_BIND_SERVICE = 10
_PRIVATE_VARIABLES = ("RELAY87_MQTT_", "NOTIFY_SOCKET", "WATCHDOG_")
_CAPABILITY_VERSION_3 = 0x20080522
_PR_SET_NO_NEW_PRIVS = 38
_ALLOW, _REFUSE = 0x7FFF0000, 0x00050000 | errno.EPERM  # libseccomp's actions
_MASKED_EQUAL = 7  # and one of its comparisons
_SERVING_CALLS = """
    read write close lseek fstat stat newfstatat statx getdents64
    accept accept4 recvfrom sendto shutdown getsockopt setsockopt getpeername getsockname poll ppoll select pselect6
    brk mmap mremap munmap madvise futex getrandom clock_gettime gettimeofday clock_nanosleep nanosleep
    rt_sigaction rt_sigprocmask rt_sigreturn restart_syscall exit exit_group
""".split()
_WRITING = os.O_ACCMODE | os.O_CREAT | os.O_TRUNC
_RESTRICTED_CALLS = (  # each with the place of an argument, a mask, and what that must leave
    ("openat", 2, _WRITING, os.O_RDONLY),
    *(("fcntl", 1, 0xFFFFFFFF, each) for each in (fcntl.F_GETFD, fcntl.F_SETFD, fcntl.F_GETFL, fcntl.F_SETFL)),
)

_libc = ctypes.CDLL(None, use_errno=True)


def bare_environment() -> dict[str, str]:
    """For a child: without the broker's credentials, and without the means to speak to systemd."""
    return {name: value for name, value in os.environ.items() if not name.startswith(_PRIVATE_VARIABLES)}


def give_way() -> None:
    """When the processor or memory is short, protection comes first."""
    os.nice(5)
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("500")


def keep_capabilities(*kept: int) -> None:
    """Drops all others for good: no program that the process starts gains any, even as root."""
    _check(_libc.prctl(_PR_SET_NO_NEW_PRIVS, *map(ctypes.c_ulong, (1, 0, 0, 0))))
    header, sets = (ctypes.c_uint32 * 2)(_CAPABILITY_VERSION_3, 0), (ctypes.c_uint32 * 6)()
    _check(_libc.capget(header, sets))
    mask = sets[1] & sum(1 << capability for capability in kept)
    _check(_libc.capset(header, (ctypes.c_uint32 * 6)(mask, mask)))


def allow_only_serving() -> None:
    """Every system call fails but those that serve the sockets which are open, and read files."""
    try:
        seccomp = ctypes.CDLL("libseccomp.so.2")
    except OSError as error:
        raise OSError(f"cannot be confined without libseccomp: {error}") from None
    seccomp.seccomp_init.restype = ctypes.c_void_p
    rules = ctypes.c_void_p(seccomp.seccomp_init(_REFUSE))
    conditions = {(name, b"") for name in _SERVING_CALLS}
    conditions |= {
        (name, struct.pack("IIQQ", place, _MASKED_EQUAL, *rest)) for name, place, *rest in _RESTRICTED_CALLS
    }
    for name, condition in conditions:
        number = seccomp.seccomp_syscall_resolve_name(name.encode())
        if number >= 0:  # this processor has it
            _check_code(seccomp.seccomp_rule_add_array(rules, _ALLOW, number, bool(condition), condition))
    _check_code(seccomp.seccomp_load(rules))


def _check(result: int) -> None:
    _check_code(result and -ctypes.get_errno())


def _check_code(code: int) -> None:
    if code != 0:
        raise OSError(-code, f"cannot give up privileges: {os.strerror(-code)}")
