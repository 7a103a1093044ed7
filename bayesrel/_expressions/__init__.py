"""Users' expressions. Text becomes a tree of plain values, and is never run."""
