"""libiec61850, as the pyiec61850-ng wheel ships it, through its C interface."""

import ctypes
from ctypes import c_bool, c_char_p, c_float, c_int, c_int32, c_uint8, c_uint16, c_uint32, c_void_p
from importlib.metadata import PackageNotFoundError, files
from typing import Any

from relay87_protocols.errors import InputError

ConnectionHandler = ctypes.CFUNCTYPE(None, c_void_p, c_void_p, c_bool, c_void_p)
Authenticator = ctypes.CFUNCTYPE(c_bool, c_void_p, c_void_p, ctypes.POINTER(c_void_p), c_void_p)
ReadHandler = ctypes.CFUNCTYPE(c_int, c_void_p, c_void_p, c_void_p, c_int, c_void_p, c_void_p)
FileHandler = ctypes.CFUNCTYPE(c_int, c_void_p, c_void_p, c_int, c_char_p, c_char_p)
# A parameter, the connection, the block's class, device, node, name and attribute, and the kind of access.
BlockHandler = ctypes.CFUNCTYPE(c_bool, c_void_p, c_void_p, c_int, c_void_p, c_void_p, c_void_p, c_void_p, c_int)

_P, _TEXT = c_void_p, c_char_p
_SIGNATURES: dict[str, tuple[Any, ...]] = {  # the result, then the arguments
    "IedModel_create": (_P, _TEXT),
    "LogicalDevice_create": (_P, _TEXT, _P),
    "LogicalNode_create": (_P, _TEXT, _P),
    "DataObject_create": (_P, _TEXT, _P, c_int),
    "DataAttribute_create": (_P, _TEXT, _P, c_int, c_int, c_uint8, c_int, c_uint32),
    "DataSet_create": (_P, _TEXT, _P),
    "DataSetEntry_create": (_P, _P, _TEXT, c_int, _TEXT),
    "ReportControlBlock_create": (_P, _TEXT, _P, _TEXT, c_bool, _TEXT, c_uint32, c_uint8, c_uint8, *[c_uint32] * 2),
    "GSEControlBlock_create": (_P, _TEXT, _P, _TEXT, _TEXT, c_uint32, c_bool, c_int, c_int),
    "GSEControlBlock_addPhyComAddress": (None, _P, _P),
    "PhyComAddress_create": (_P, c_uint8, c_uint16, c_uint16, _TEXT),
    "IedServerConfig_create": (_P,),
    "IedServerConfig_setEdition": (None, _P, c_uint8),
    "IedServerConfig_setMaxMmsConnections": (None, _P, c_int),
    "IedServerConfig_setReportBufferSize": (None, _P, c_int),
    "IedServerConfig_setFileServiceBasePath": (None, _P, _TEXT),
    "IedServerConfig_enableDynamicDataSetService": (None, _P, c_bool),
    "IedServerConfig_enableLogService": (None, _P, c_bool),
    "IedServerConfig_enableOwnerForRCB": (None, _P, c_bool),
    "IedServerConfig_useIntegratedGoosePublisher": (None, _P, c_bool),
    "IedServer_createWithConfig": (_P, _P, _P, _P),
    "IedServer_setServerIdentity": (None, _P, _TEXT, _TEXT, _TEXT),
    "IedServer_setLocalIpAddress": (None, _P, _TEXT),
    "IedServer_setWriteAccessPolicy": (None, _P, c_int, c_int),
    "IedServer_setControlBlockAccessHandler": (None, _P, BlockHandler, _P),
    "IedServer_setConnectionIndicationHandler": (None, _P, ConnectionHandler, _P),
    "IedServer_setAuthenticator": (None, _P, Authenticator, _P),
    "IedServer_setReadAccessHandler": (None, _P, ReadHandler, _P),
    "IedServer_getMmsServer": (_P, _P),
    "MmsServer_installFileAccessHandler": (None, _P, FileHandler, _P),
    "IedServer_enableGoosePublishing": (None, _P),
    "IedServer_startThreadless": (None, _P, c_int),
    "IedServer_isRunning": (c_bool, _P),
    "IedServer_waitReady": (c_int, _P, c_uint32),
    "IedServer_processIncomingData": (None, _P),
    "IedServer_performPeriodicTasks": (None, _P),
    "IedServer_lockDataModel": (None, _P),
    "IedServer_unlockDataModel": (None, _P),
    "IedServer_updateBooleanAttributeValue": (None, _P, _P, c_bool),
    "IedServer_updateInt32AttributeValue": (None, _P, _P, c_int32),
    "IedServer_updateFloatAttributeValue": (None, _P, _P, c_float),
    "IedServer_updateVisibleStringAttributeValue": (None, _P, _P, _TEXT),
    "IedServer_getAttributeValue": (_P, _P, _P),
    "MmsValue_setBoolean": (None, _P, c_bool),
    "MmsValue_setInt32": (None, _P, c_int32),
    "MmsValue_setFloat": (None, _P, c_float),
    "MmsValue_setVisibleString": (None, _P, _TEXT),
    "MmsValue_setBitStringFromInteger": (None, _P, c_uint32),
    "MmsValue_setUtcTimeByBuffer": (None, _P, _TEXT),
    "IedServer_updateQuality": (None, _P, _P, c_uint16),
    "IedServer_updateTimestampAttributeValue": (None, _P, _P, _TEXT),
    "ClientConnection_getPeerAddress": (_TEXT, _P),
    "ClientConnection_getSecurityToken": (_P, _P),
    "ClientConnection_abort": (c_bool, _P),
}


def library_path() -> str:
    try:
        shipped = files("pyiec61850-ng") or []
    except PackageNotFoundError:
        shipped = []
    for file in shipped:
        if file.name.startswith("libiec61850"):
            return str(file.locate())
    raise InputError("libiec61850 is not installed; install relay87 with its extra `mms`")


def load_library() -> ctypes.CDLL:
    try:
        library = ctypes.CDLL(library_path(), use_errno=True)
        for name, (result, *arguments) in _SIGNATURES.items():
            function = getattr(library, name)
            function.restype, function.argtypes = result, arguments
    except (OSError, AttributeError) as error:
        raise InputError(f"libiec61850 1.6 cannot be loaded: {error}") from None
    return library
