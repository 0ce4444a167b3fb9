"""Capture files: pcap and pcapng are read as a stream of Ethernet frames, and pcap is written."""

from relay87_protocols.capture.batch import FrameBatch
from relay87_protocols.capture.reader import is_capture, read_capture
from relay87_protocols.capture.writer import CaptureWriter

__all__ = ["CaptureWriter", "FrameBatch", "is_capture", "read_capture"]
