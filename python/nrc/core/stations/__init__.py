"""The base station and the user, as plain objects, and the stages that they are made of."""
