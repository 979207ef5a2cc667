"""What people touch: the command line, the HTTP API, desk folders and the sample desk."""
