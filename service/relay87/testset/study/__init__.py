"""`relay87 study`: whether the CTs and the settings suit one transformer, by simulating what can happen to it."""
