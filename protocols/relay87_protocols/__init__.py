"""Bytes to values and back. Nothing here opens a socket, reads a clock or imports the relay."""
