"""All that knows GNU Radio's internals: base classes, frames, tags and messages."""
