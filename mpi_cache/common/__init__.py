"""What every layer uses: errors, array types, wording, memory, progress, and how kernels are compiled."""
