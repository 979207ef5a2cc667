"""One file a product: each reads a trade row and compiles it to primitives."""
