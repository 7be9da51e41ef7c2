"""What the machine provides: compiled code, files, locks, processes and memory."""
