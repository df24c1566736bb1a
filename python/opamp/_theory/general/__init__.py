"""What the general recursions share with their state evolution, and that evolution."""
