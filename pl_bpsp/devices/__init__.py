"""Choosing, seeding and sampling a device; the QNode builders; the closed-form device."""
