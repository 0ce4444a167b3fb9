"""COMTRADE disturbance records: revisions 1991, 1999 and 2013 are read, and 2013 is written."""

from relay87_protocols.comtrade.reader import is_comtrade, read_comtrade
from relay87_protocols.comtrade.writer import write_comtrade

__all__ = ["is_comtrade", "read_comtrade", "write_comtrade"]
