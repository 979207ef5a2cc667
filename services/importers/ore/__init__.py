"""The Open Source Risk Engine's XML."""
