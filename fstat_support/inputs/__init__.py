"""From files and arrays to whitened samples."""
