"""The rules that refute a property: any search may propose a witness, and exact arithmetic confirms it."""
