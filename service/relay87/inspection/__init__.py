"""What `relay87 inspect` finds in a record, a capture, an SCL file or on an interface."""
