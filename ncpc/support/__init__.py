"""What every stage shares: errors, limits, files, the cache and progress."""
