"""One run, from the request to the result: its task, devices, ranks, loop and file."""
