"""What goes on the air: the link, OFDM, beacons, pilots and packets."""
