"""The live system: plain stages joined by Redis Streams, each inside a thin Ray actor."""

MOST_MODEL_ACTORS = 64
