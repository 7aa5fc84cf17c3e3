"""Batches of independent runs, spread over processes, ranks and the blocks of a GPU."""
