"""The service plane. It reads what the live loop writes and can never delay a trip."""
