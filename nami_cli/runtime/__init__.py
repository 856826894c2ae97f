"""Services of the machine: files, worker processes, threads and progress."""
