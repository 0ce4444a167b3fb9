"""What the daemon asks of Linux: the clock's quality, memory, threads, confinement and systemd."""
