"""FFT and summing kernels: arrays in, 2F out."""
