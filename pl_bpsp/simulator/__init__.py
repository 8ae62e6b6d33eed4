"""Provide the device ``bpsp.closedform``, which simulates shallow circuits at any width."""
