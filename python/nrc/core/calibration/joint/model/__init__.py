"""One capture against the model: its noise, its users, and its chains' ripple and steps."""
