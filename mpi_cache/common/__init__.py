"""What every layer uses: errors, array types, wording, memory and progress."""
