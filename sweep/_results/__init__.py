"""The dataset's layout, and storing it and reading it back."""
