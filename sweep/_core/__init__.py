"""What every layer uses: errors, limits, text, atomic files, threads and progress."""
