"""The Libor market model: its calibration, its paths, and exercise by regression."""
