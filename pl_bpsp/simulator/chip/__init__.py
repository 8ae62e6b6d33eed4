"""Run circuits on a chip's model: route them, and apply its errors."""
