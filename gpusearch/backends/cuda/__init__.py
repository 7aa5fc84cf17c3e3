"""The CUDA back end, and its two devices: a GPU through CuPy, and the emulator."""
