"""The pixel kernels: motion search, and the filter and the propagation that follow it."""
