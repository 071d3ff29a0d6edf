"""One module for each executable, with its `main`."""
