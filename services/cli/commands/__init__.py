"""Each command's options and help. What does the work is imported only when it runs, so that --help is quick."""
