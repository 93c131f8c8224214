"""From text or a Python function to checked equations."""
