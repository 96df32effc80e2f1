"""Following the users' channels from uplink to uplink."""
