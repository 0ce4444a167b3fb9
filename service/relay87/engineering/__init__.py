"""Setting a relay up: starting settings from a nameplate or an SCL file, and its description for other tools."""
