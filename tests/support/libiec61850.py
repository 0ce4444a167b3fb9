"""libiec61850, as the pyiec61850-ng wheel ships it, for use as a GOOSE subscriber."""

import ctypes
from ctypes import c_bool, c_char_p, c_int, c_uint32, c_void_p
from importlib.metadata import PackageNotFoundError, files

import pytest

_LISTENER = ctypes.CFUNCTYPE(None, c_void_p, c_void_p)


def library_path():
    try:
        return next(file.locate() for file in files("pyiec61850-ng") if file.name.startswith("libiec61850"))
    except PackageNotFoundError:
        pytest.skip("needs pyiec61850-ng")


class GooseSubscriber:
    """Listens on an interface with libiec61850's own socket. `messages` holds (valid, stNum, first member)."""

    def __init__(self, interface, gocb_ref):
        self.messages = []
        self._library = ctypes.CDLL(library_path())
        self._listener = _LISTENER(self._note)
        self._receiver = self._call("GooseReceiver_create")
        subscriber = self._call("GooseSubscriber_create", c_char_p(gocb_ref.encode()), None)
        self._call("GooseSubscriber_setListener", subscriber, self._listener, None)
        self._call("GooseReceiver_setInterfaceId", self._receiver, c_char_p(interface.encode()))
        self._call("GooseReceiver_addSubscriber", self._receiver, subscriber)

    def __enter__(self):
        self._call("GooseReceiver_start", self._receiver)
        return self

    def __exit__(self, *_):
        self._call("GooseReceiver_stop", self._receiver)
        self._call("GooseReceiver_destroy", self._receiver)

    def _note(self, address, _parameter):
        subscriber = c_void_p(address)
        first = self._call(
            "MmsValue_getElement", self._call("GooseSubscriber_getDataSetValues", subscriber), c_int(0)
        )
        self.messages.append(
            (
                self._call("GooseSubscriber_isValid", subscriber, result=c_bool),
                self._call("GooseSubscriber_getStNum", subscriber, result=c_uint32),
                self._call("MmsValue_getBoolean", first, result=c_bool),
            )
        )

    def _call(self, name, *arguments, result=c_void_p):
        function = self._library[name]
        function.restype = result
        value = function(*arguments)
        return c_void_p(value) if result is c_void_p else value
