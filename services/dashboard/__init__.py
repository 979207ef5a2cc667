"""The dashboard: a page, the socket that feeds it, and the views that only it needs."""
