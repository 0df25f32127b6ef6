"""From a pencil to its slow and fast parts, jumps and impulses."""
