"""How a kernel is run: on CPU threads, on a GPU, or on the emulated GPU."""
