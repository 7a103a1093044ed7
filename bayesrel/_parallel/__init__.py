"""Worker processes and threads, interrupts and progress."""
