"""The rules that prove a property."""
