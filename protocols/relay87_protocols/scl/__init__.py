"""IEC 61850-6 configuration files (SCL): SV streams are read, and a GOOSE publisher's description is written."""
