"""What the methods share: finding paths, moving them, their ids, and the chain along the array."""
