"""What the lane code, the drivers and their callers agree on. It needs no compiler."""
