"""From a capture to what can be fitted: two channels, on usable subcarriers and live chains."""
