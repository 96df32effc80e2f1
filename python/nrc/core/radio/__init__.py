"""What any receiver must know of its radio: its clock, its DC and tones, and its IQ images."""
