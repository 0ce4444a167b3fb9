"""`relay87 test`: an acceptance protocol that follows from the settings. It knows the relay only by its GOOSE."""
