"""The stations, and the blocks that frame a radio's stream."""
