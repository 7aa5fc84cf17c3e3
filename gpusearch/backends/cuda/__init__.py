"""The CUDA back end, and the two devices that can stand under it: a GPU through CuPy, and the emulator."""
