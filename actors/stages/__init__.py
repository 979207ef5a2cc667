"""The stages of the pipeline, each of which runs in a Ray actor."""
