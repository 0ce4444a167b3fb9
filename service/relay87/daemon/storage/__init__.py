"""What the relay keeps in its state folder: its state, its GOOSE addresses, its wear and its events."""
